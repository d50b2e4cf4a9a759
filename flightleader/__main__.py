from flightleader.cli.main import main

main()
