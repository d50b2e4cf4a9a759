"""The worker: Faust agents in front, and one thread that counts and settles behind them."""
