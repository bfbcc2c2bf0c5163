import asyncio
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import aclosing, suppress
from datetime import datetime
from statistics import fmean
from typing import Any, TypeVar, cast, get_args

import click
from pydantic import ValidationError

from collectors.clients.hosts import Hosts
from collectors.polled.polling import Polled, polls
from collectors.polled.snmp.agent import Auth, Priv
from collectors.polled.snmp.cpu import SnmpCpuCollector
from faultlab._core.errors import InputError
from faultlab._core.log import trace
from injector.cli.common.output import json_option, note, print_json, print_table, warn
from injector.engine.clocks import wall_clock

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _secret(flag: str, text: str) -> Callable[[_Function], _Function]:
    variable = "FAULTLAB_SNMP_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, envvar=variable, show_envvar=True, help=text)


@click.command()
@click.argument("address", metavar="HOST[:PORT]")
@_secret("--community", "The community, for SNMP v2c.")
@click.option("--user", help="The user, for SNMP v3. Needs both keys.")
@click.option(
    "--auth",
    type=click.Choice(get_args(Auth), case_sensitive=False),
    default="sha",
    show_default=True,
    help="The v3 authentication protocol.",
)
@_secret("--auth-key", "The v3 authentication key.")
@click.option(
    "--priv",
    type=click.Choice(get_args(Priv), case_sensitive=False),
    default="aes",
    show_default=True,
    help="The v3 encryption protocol.",
)
@_secret("--priv-key", "The v3 encryption key.")
@click.option("--oid", help="The object or column that holds the load.  [default: detected]")
@click.option("--oid-max", type=float, default=100, show_default=True, help="The OID's value at 100%.")
@click.option("--oid-idle", is_flag=True, help="The OID shows idle time, not load.")
@click.option(
    "--count", type=click.IntRange(1), default=1, metavar="N", help="The number of samples to take."
)
@click.option("--every", metavar="DURATION", help="The time between samples.  [default: 5s]")
@click.option(
    "--timeout", metavar="DURATION", default="6s", show_default=True, help="The timeout of each poll."
)
@json_option
def cpu(count: int, every: str | None, as_json: bool, **options: Any) -> None:
    """Read a device's CPU load by SNMP.

    Give secrets in environment variables, because other users of this machine can see a command line.
    """
    if every and count == 1:
        raise InputError("--every is for several samples; add --count")
    collector = _collector({**options, "every": every or ("5s" if count > 1 else "1s")})
    if trace:
        from injector.playbook.secrets import Secrets

        trace.hide_with(
            Secrets({key: options[key] for key in ("community", "auth_key", "priv_key")}, {}).for_trace()
        )
    samples: list[Polled] = []
    with suppress(KeyboardInterrupt):  # A series that is cut short still gives what it has.
        asyncio.run(_sample(collector, count, samples, show=count > 1 and not as_json))
    if not any(sample.readings for sample in samples):
        raise click.Abort
    summary = _summary(samples)
    if as_json:
        series = [{"time_s": s.at, **_summary([s]), "missed": s.missed or None} for s in samples]
        print_json(summary | ({"samples": series} if count > 1 else {}))
        return
    rows = [(each["name"], f"{each['utilization']:6.1%}") for each in summary["processors"]]
    mean = [("mean", f"{summary['utilization']:6.1%}")] if len(rows) > 1 else []
    if count > 1:
        click.echo(f"\nOver {sum(bool(sample.readings) for sample in samples)} of {len(samples)} samples:")
    print_table([("processor", "   CPU"), *rows, *mean])


def _collector(options: dict[str, Any]) -> SnmpCpuCollector:
    # The environment may hold the secrets of both versions; --user picks between them.
    source = click.get_current_context().get_parameter_source
    for name in ("community",) if options["user"] else ("auth_key", "priv_key"):
        if source(name) is click.core.ParameterSource.ENVIRONMENT:
            options[name] = None
    try:
        return SnmpCpuCollector.model_validate({"kind": "snmp_cpu", **options})
    except ValidationError as error:
        first = error.errors()[0]
        cause = str(first.get("ctx", {}).get("error") or first["msg"]).replace("_key", "-key")
        cause = cause.replace("oid_", "--oid-")
        flag = "".join(f"--{name}: ".replace("_", "-") for name in first["loc"] if name != "address")
        raise InputError(flag + cause) from None


async def _sample(collector: SnmpCpuCollector, count: int, samples: list[Polled], show: bool) -> None:
    told = False
    async with aclosing(polls(collector, cast(Hosts, None), wall_clock())) as results:
        async for polled in results:
            if polled.missed and not samples:
                raise InputError(polled.missed)
            if not (polled.missed or polled.readings):
                if not told:
                    note("Waiting for the agent to refresh its counters.")
                told = True
                continue
            samples.append(polled)
            if polled.missed:
                warn(polled.missed)
            if show:
                load = "   gap" if polled.missed else f"{_summary([polled])['utilization']:6.1%}"
                click.echo(
                    f"{datetime.fromtimestamp(polled.at).astimezone().isoformat(timespec='seconds')}  {load}"
                )
            if len(samples) == count:
                return


def _summary(samples: Sequence[Polled]) -> dict[str, Any]:
    """Each processor's mean over the samples that have it, and the mean of those."""
    loads = defaultdict(list)
    for sample in samples:
        for reading in sample.readings:
            loads[reading.item].append(reading.value)
    means = {name: fmean(values) for name, values in loads.items()}
    return {
        "utilization": fmean(means.values()) if means else None,
        "processors": [{"name": name, "utilization": mean} for name, mean in means.items()],
    }
