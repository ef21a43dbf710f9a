from datetime import datetime

from adapters.settings.model import Settings


def at(text):
    return datetime.fromisoformat(f"{text}Z" if "T" in text else f"{text}T00:00Z")


def settings_for(feeds, **sections):
    """Every URL points at the loopback server."""
    merged = {name: keys | sections.get(name, {}) for name, keys in feeds.settings.items()}
    return Settings.model_validate(merged | {"market": {"zone": "NL"}})
