"""The sizes past which a second-order build is refused."""

MAX_TERMS = 5_000_000  # Summed over all sites.
MAX_OVERLAP_BITS = 2**32  # (Paulis + resets) * (labels + resets)
MAX_PAIRS = 10_000_000  # Of labels that share a lead, or of a channel's exclusive events.
MAX_LOOKUPS = 5_000_000_000  # Made by the search.
MAX_CLUSTERS = 30_000_000
MAX_VISITS = 1_000_000_000  # Paulis, and a sixteenth of their links, summed over clusters.
MAX_EVENTS = 30_000_000

SHRINK = "Use order=1, or a smaller or shorter circuit."
TRUNCATE = "Give a larger truncation, or use order=1 or a smaller circuit."


def check_limit(count: int, limit: int, things: str, advice: str = SHRINK) -> None:
    if count > limit:
        raise ValueError(
            f"With order=2 this circuit needs at least {count:,} {things}, past the limit of {limit:,}. {advice}"
        )
