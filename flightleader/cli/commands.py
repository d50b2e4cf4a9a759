"""Every command, with its group, its summary and an example. `--help` needs nothing else."""

from typing import NamedTuple


class Command(NamedTuple):
    """Where a command's function is, and what its help says."""

    function: str  # "module:name" in this package; empty if it only holds other commands
    summary: str
    example: str = ""  # what follows the command's name


_STORED = "farm.yaml --store results"
_KAFKA = "--kafka 127.0.0.1:9092"
_INFLUX = "--store http://127.0.0.1:8086/wind"

GROUPS = {
    "Start": {
        "demo": Command(
            "demo:demo", "Rank a simulated farm, and compare with its true damage.", "--days 30"
        ),
        "init": Command(
            "init:init",
            "Draft a farm.yaml from a folder of exports.",
            "export --rotor-diameter-m 120 --rated-power-kw 3600",
        ),
        "check": Command(
            "check:check",
            "Say what is wrong with the inputs, and which results they allow.",
            "farm.yaml",
        ),
        "run": Command(
            "run:run", "Read the inputs, rank the turbines and write the report.", _STORED
        ),
        "report": Command(
            "details:report", "Write the HTML report again.", f"{_STORED} --out report.html"
        ),
    },
    "Fatigue": {
        "damage": Command(
            "damage:damage", "Rank the turbines by fatigue damage.", f"{_STORED} --by wake"
        ),
        "site": Command(
            "site:site",
            "Compare each turbine's wind and turbulence with its design class.",
            f"{_STORED} --class IIA",
        ),
        "lifetime": Command(
            "lifetime:lifetime", "Give the share of design life used, and the years left.", _STORED
        ),
        "what-if": Command(
            "what_if:what_if",
            "Give the life that a stop or derating rule gains, and the energy it loses.",
            f"{_STORED} --stop --above-m-s 18 --sector 250-290",
        ),
        "ledger": Command(
            "details:ledger",
            "List each ten minutes' load and damage.",
            f"{_STORED} --turbine T07 --from 2025-03-01 --to 2025-03-02",
        ),
        "quality": Command(
            "details:quality", "Say which signals and gauges were flagged, and why.", _STORED
        ),
        "validation": Command(
            "validation:validation",
            "Show how far to trust the model, and where a gauge would help.",
            f"{_STORED} --show leaders",
        ),
        "layout": Command(
            "lifetime:layout",
            "Give the damage to expect of a layout.",
            f"{_STORED} --file planned.csv",
        ),
        "train": Command(
            "models:train", "Train a model, and use it if it is better.", f"{_STORED} --every 7d"
        ),
        "models": Command("models:models", "List the stored models.", _STORED),
        "rollback": Command("models:rollback", "Go back to an earlier model.", _STORED),
        "rescore": Command("models:rescore", "Work out the whole history again.", _STORED),
        "del": Command(
            "record_del:record_del",
            "Give the damage-equivalent load (DEL) of one record.",
            "record.csv --channel MBX_A --m 4 --m 10",
        ),
        "virtual": Command("", "Reproduce a load from high-rate operating signals."),
        "virtual train": Command(
            "virtual:train",
            "Learn a virtual sensor from records that have the load.",
            "a.outb b.outb --channel TwrBsMyt --input WindVxi --input GenPwr --out tower.json",
        ),
        "virtual del": Command(
            "virtual:virtual_del",
            "Give the DEL of records that lack the load.",
            "c.outb --sensor tower.json --m 4",
        ),
    },
    "Maintenance": {
        "events": Command(
            "events:events", "List the stops and visits.", f"{_STORED} --turbine T07"
        ),
        "reliability": Command(
            "reliability:reliability",
            "Give failure rates with their limits.",
            f"{_STORED} --by system",
        ),
        "logistics": Command(
            "reliability:logistics", "Say what each class of repair takes.", _STORED
        ),
        "availability": Command(
            "reliability:availability",
            "Give availability by time and by energy.",
            f"{_STORED} --by month",
        ),
        "losses": Command(
            "losses:losses",
            "Split the missing energy into downtime, curtailment, performance and wakes.",
            f"{_STORED} --by month",
        ),
        "curtailment": Command(
            "losses:curtailment",
            "Give the hours of curtailment, and the energy that they cost.",
            f"{_STORED} --from 2025-03-01",
        ),
        "health": Command("health:health", "Rate each component green, yellow or red.", _STORED),
        "costs": Command(
            "costs:costs", "Estimate the coming years' O&M cost.", f"costs.yaml --farm {_STORED}"
        ),
    },
    "Stored data": {
        "verify": Command(
            "verify:verify",
            "Check that a store is whole, make lost results again, and name what else is lost.",
            _STORED,
        ),
        "export": Command(
            "backup:export",
            "Back up a farm's observations, models and alerts to one file.",
            f"{_STORED} --to backup.zip",
        ),
        "import": Command(
            "backup:import_",
            "Restore such a file to a folder or to InfluxDB.",
            f"farm.yaml backup.zip {_INFLUX}",
        ),
        "withdraw": Command(
            "withdraw:withdraw",
            "Take a period of bad data out of every result, or bring it back.",
            f"{_STORED} --from 2025-03-03 --to 2025-03-10 --turbine T07 --reason 'Iced anemometer'",
        ),
        "withdrawals": Command(
            "withdraw:withdrawals", "List what was withdrawn, when and why.", _STORED
        ),
    },
    "Live": {
        "worker": Command(
            "worker:worker",
            "Score what arrives from Kafka, until stopped.",
            f"farm.yaml {_KAFKA} {_INFLUX}",
        ),
        "publish": Command(
            "publish:publish", "Send a farm's files to Kafka.", f"farm.yaml {_KAFKA} --follow"
        ),
        "rewind": Command(
            "rewind:rewind",
            "Have the workers read Kafka again from a time.",
            f"{_KAFKA} --since 2025-03-01",
        ),
        "serve": Command(
            "serve:serve", "Serve a control room's screen of all farms, and their reports.", _STORED
        ),
        "alerts": Command("", "List, acknowledge and silence alerts; try rules and receivers."),
        "alerts list": Command(
            "acknowledgements:list_alerts",
            "List the alerts that fire; with --from or --to, all that began then.",
            f"{_STORED} --turbine T07",
        ),
        "alerts ack": Command(
            "acknowledgements:acknowledge",
            "Note that someone has alerts in hand.",
            f'{_STORED} --turbine T07 --note "Crew called"',
        ),
        "alerts silence": Command(
            "acknowledgements:silence",
            "Keep alerts from their receivers for a time. They are still recorded.",
            f'{_STORED} --turbine T07 --for 8h --note "Service"',
        ),
        "alerts silences": Command(
            "acknowledgements:list_silences",
            "List the silences in force, and those planned.",
            _STORED,
        ),
        "alerts unsilence": Command(
            "acknowledgements:unsilence",
            "End a silence now. What still fires is sent.",
            f"{_STORED} --id 5c1f09ab",
        ),
        "alerts test": Command(
            "alerts:send_sample",
            "Send each receiver a sample alert. Exits with 1 if one fails.",
            "farm.yaml",
        ),
        "alerts backtest": Command(
            "alerts:backtest", "Show what the rules would have raised. Nothing is sent.", _STORED
        ),
        "dead-letters": Command("", "List or resend the messages that were rejected."),
        "dead-letters list": Command(
            "dead_letters:list_letters", "List the rejected messages.", _KAFKA
        ),
        "dead-letters replay": Command(
            "dead_letters:replay",
            "Send the rejected messages again, once the cause is mended.",
            f"{_KAFKA} --reason turbine",
        ),
        "grafana": Command("", "Install the boards in Grafana."),
        "grafana push": Command(
            "grafana:push_boards",
            "Install or update the boards and their data source.",
            f"--url https://grafana.example.org {_INFLUX}",
        ),
    },
}
COMMANDS = {name: command for group in GROUPS.values() for name, command in group.items()}
