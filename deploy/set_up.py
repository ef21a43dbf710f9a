"""Make a site's passwords, and Mosquitto's password file and access rules, from its settings.

Run it with the Python that Stackwatt is installed in, and again whenever the site's name, its
communities or its topics change. Passwords that exist are kept.
"""

import argparse
import base64
import hashlib
import re
import secrets
import sys
from collections import Counter
from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path

from adapters.mqtt import home_assistant, topics
from adapters.settings.base import Section, reveal
from adapters.settings.load import load_settings
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.domain.strategy_names import POSITION_STRATEGIES

# Mosquitto's own figures for its PBKDF2 hash. It refuses a salt of another length.
_SALT_BYTES = 12
_ROUNDS = 101


@dataclass(frozen=True, kw_only=True)
class Login:
    name: str
    reads: Set[str]
    writes: Set[str]
    admitted: bool = True
    """If not, it keeps its password, but the broker does not know it."""


def site_logins(settings: Settings) -> list[Login]:
    """Who may do what, the daemon first. Each topic has one writer."""
    topic, target = topics.Topics(settings.site), settings.controller.setpoint
    setpoints = {topic(topics.SETPOINT), *([target.topic] if target else [])}
    status, overrides = {topic(topics.STATUS)}, {topic(topics.OVERRIDE)}
    telemetry = _mapped(settings.controller.telemetry) or {topic(topics.BATTERY)}
    meters = {
        name: _mapped(community.meter) or {topic(topics.meter_of(name))}
        for name, community in settings.communities.items()
    }
    # A community must not write a message that also carries another's readings.
    users = Counter(each for group in (telemetry, *meters.values()) for each in group)
    shared = {each for each, count in users.items() if count > 1}
    plans = {name: topic(topics.schedule_of(name)) for name in meters}
    published = {*setpoints, *status, *plans.values()}
    published |= {topic(topics.SCHEDULE), topic(topics.OVERRIDE_STATE), *_discovery(settings)}
    trades, positions = {topic(topics.BID), topic(topics.POSITION_STATE)}, {topic(topics.POSITION)}
    published, commands = published | trades, overrides | positions
    if clashes := users.keys() & (published | commands) | published & commands:
        raise InputError(f"{min(clashes)} would have two writers: map another topic")
    logins = [
        Login(
            name="daemon",
            reads={*users, *commands, *status, topic(topics.SETPOINT), topic(topics.BID)},
            writes=published,
        ),
        Login(name="controller", reads=setpoints | status, writes=telemetry | shared),
        Login(name="operator", reads={topic("#"), *users, *setpoints}, writes=overrides),
    ]
    if settings.modbus:
        # The bridge is the controller. The other login stays only for a topic that meters share.
        bridge = Login(name="bridge", reads=setpoints, writes=telemetry)
        logins[1:2] = [bridge, *([replace(logins[1], writes=shared)] if shared else [])]
    if settings.market.strategy in POSITION_STRATEGIES:
        logins.append(Login(name="trader", reads=trades | status, writes=positions))
    for name, meter in meters.items():
        # A colon ends the name in the password file.
        login = "community-" + name.replace("%", "%25").replace(":", "%3A")
        logins.append(Login(name=login, reads={plans[name]}, writes=meter - shared))
    if sensors := _discovery(settings):
        birth = {f"{settings.home_assistant.prefix}/status"}
        logins.append(Login(name="home-assistant", reads=sensors | status, writes=birth))
    return logins


def rehearsal_logins(settings: Settings) -> list[Login]:
    """The simulator in place of the real devices, so that a rehearsal cannot move the battery."""
    topic = topics.Topics(settings.site)
    readings = set(map(topic, [topics.BATTERY, *map(topics.meter_of, settings.communities)]))
    logins = site_logins(settings)
    if not readings <= logins[0].reads:
        raise InputError(
            "--demo: the simulator speaks only Stackwatt's own topics, so leave "
            "controller.telemetry and each community's meter out of the settings to rehearse"
        )
    return [
        *(replace(login, admitted=not login.writes & readings) for login in logins),
        Login(name="simulator", reads={topic(topics.SETPOINT)}, writes=readings),
    ]


def _mapped(sources: Section | None) -> set[str]:
    return {topic for _, source in sources or () if source for topic in source.topics}


def _discovery(settings: Settings) -> set[str]:
    if not settings.home_assistant.discovery:
        return set()
    sensors = home_assistant.discovery_messages(settings.to_site(), settings.home_assistant.prefix)
    return {topics.Topics(settings.site)(topics.STATE), *dict(sensors)}


def write_secrets(folder: Path, logins: list[Login], prefix: str) -> Iterator[str]:
    """Yields a line for each login."""
    if folder.is_dir() and any(folder.iterdir()) and not (folder / "logins").is_dir():
        raise InputError(f"--secrets: {folder} holds other files, and needs to be a folder apart")
    # The folder keeps other users out. Its files are readable, as each container is another user.
    folder.mkdir(parents=True, exist_ok=True)
    folder.chmod(0o700)
    (folder / "logins").mkdir(exist_ok=True)
    _password(folder / "grafana")
    for key in (folder / "entsoe-token", folder / "open-meteo-key"):
        key.touch()
        key.chmod(0o644)
    hashes, rules = [], []
    for login in logins:
        path, name = folder / "logins" / login.name, prefix + login.name
        password, is_new = _password(path)
        if not login.admitted:
            yield f"barred  {name}: until this is run without --demo"
            continue
        hashes.append(f"{name}:{_hashed(password)}\n")
        rules.append(f"\nuser {name}\n")
        rules += [f"topic read {topic}\n" for topic in sorted(login.reads)]
        rules += [f"topic write {topic}\n" for topic in sorted(login.writes)]
        yield f"{'new' if is_new else 'kept':<8}{name}: its password is in {path}"
    _write(folder / "passwords", "".join(hashes))
    _write(folder / "acl", "".join(["# Made by set_up.py, which overwrites it.\n", *rules]))
    for path in sorted((folder / "logins").iterdir()):
        if path.name not in {login.name for login in logins}:
            # Set aside, so that a slip can be undone but a later namesake gets a new password.
            (folder / "revoked").mkdir(exist_ok=True)
            path.replace(folder / "revoked" / path.name)
            yield f"revoked {prefix}{path.name}"


def _password(path: Path) -> tuple[str, bool]:
    """The one in the file, or else a new one; and whether it is new."""
    kept = reveal(None, path) if path.exists() else None
    password = kept or secrets.token_hex(16)
    _write(path, password + "\n")
    return password, not kept


def _hashed(password: str) -> str:
    salt = secrets.token_bytes(_SALT_BYTES)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def _write(path: Path, text: str) -> None:
    partial = path.with_name(".partial")
    partial.write_text(text, encoding="utf-8")
    partial.chmod(0o644)
    partial.replace(path)


def _name_project(*, new_site: bool) -> Iterator[str]:
    """Compose names volumes after the folder, which is `deploy` in every clone."""
    variables = Path(".env")
    text = variables.read_text(encoding="utf-8", errors="replace") if variables.exists() else ""
    if re.search(r"^\s*(export\s+)?COMPOSE_PROJECT_NAME\s*=", text, re.MULTILINE):
        return
    # Under a new name, a site that has run would find an empty ledger.
    if not new_site:
        yield (
            "Note: .env has no COMPOSE_PROJECT_NAME, so another clone with none would share this "
            'ledger. See "Two sites on one machine" in docs/guides/deploy.md.'
        )
        return
    name = f"stackwatt-{secrets.token_hex(3)}"
    with variables.open("a", encoding="utf-8") as file:
        file.write(f"\n# The ledger's volume is found by this name.\nCOMPOSE_PROJECT_NAME={name}\n")
    yield f"Named the Compose project {name}, in .env. Keep that file with your backups."


def _set_up(config: Path, folder: Path, prefix: str, *, demo: bool) -> None:
    if not re.fullmatch(r"[\w.-]*", prefix):
        raise InputError("--login-prefix takes letters, digits, dots, dashes and underscores")
    if new_site := not config.exists():
        if (folder / "acl").exists():
            raise InputError(f"{config} does not exist, though {folder} does: check --config")
        config.parent.mkdir(parents=True, exist_ok=True)
        _write(config, (files("adapters.settings") / "template.toml").read_text(encoding="utf-8"))
        print(f"Wrote an example site to {config}. Put yours in it, then run this again.")
    if Path("compose.yaml").exists():
        for line in _name_project(new_site=new_site):
            print(line)
    settings = load_settings(config, whole_site=True)
    logins = rehearsal_logins(settings) if demo else site_logins(settings)
    print(*write_secrets(folder, logins, prefix), sep="\n")
    print(f"Wrote {folder / 'passwords'} and {folder / 'acl'}. Mosquitto reads them as it starts.")


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--config",
        type=Path,
        default="site/stackwatt.toml",
        help="the settings; the first run writes an example if there are none (%(default)s)",
    )
    parser.add_argument(
        "--secrets", type=Path, default="secrets", help="the folder to fill (%(default)s)"
    )
    parser.add_argument(
        "--login-prefix", default="", help="put before each login, for sites that share a broker"
    )
    parser.add_argument(
        "--demo", action="store_true", help="admit the simulator, and bar the real devices"
    )
    options = parser.parse_args(arguments)
    try:
        _set_up(options.config, options.secrets, options.login_prefix, demo=options.demo)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"Error: cannot write {error.filename}: {error.strerror}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
