"""From the arguments of `sweep` and `rare_error_rate` to a checked plan."""

from collections.abc import Iterator, Mapping
from typing import Any

from pygsti_dem.arguments import check_choice
from pygsti_dem.decoding.decoders import choose_decoders
from pygsti_dem.decoding.models import BuildOptions, name_priors
from pygsti_dem.decoding.postselection import Postselect
from pygsti_dem.events.stim_export import NEGATIVE_POLICIES
from pygsti_dem.sampling.effort import CLUSTER_SIZE, effort_for
from pygsti_dem.sweeps.grids import Family, label
from pygsti_dem.sweeps.patterns import DEFAULT_PATTERNS
from pygsti_dem.sweeps.plans import SweepPlan
from pygsti_dem.sweeps.samplers import SAMPLERS


def plan_sweep(
    circuit: Any,
    noise: Any,
    names: list[str],
    *,
    priors: Any,
    decoder: Any,
    postselect: Postselect,
    rounds: Any,
    labels: Mapping[str, Any] | None,
    options: BuildOptions,
    sweep_bits: Any,
    sampler: str,
    cluster_size: int | None,
    logical_qubits: Any = None,
    patterns: int = DEFAULT_PATTERNS,
    pattern_seed: int = 0,
) -> SweepPlan:
    """`names` are the swept parameters."""
    if options.negative not in NEGATIVE_POLICIES:
        choices = ", ".join(NEGATIVE_POLICIES)
        raise ValueError(f"negative must be one of {choices}, but is {options.negative!r}.")
    if decoder is None:
        decoder = "vacuous" if isinstance(postselect, str) and postselect == "all" else "pymatching"
    plan = SweepPlan(
        circuit=Family(circuit, "the circuit", names),
        noise=Family(noise, "the noise", names),
        priors={name: Family(item, "the priors", names) for name, item in name_priors(priors).items()},
        decoders=choose_decoders(decoder),
        postselect=_reusable(postselect),
        rounds=Family(rounds, "rounds", names),
        logical_qubits=Family(logical_qubits, "logical_qubits", names),
        labels={name: label(name, value) for name, value in (labels or {}).items()},
        options=options,
        sweep_bits=Family(_reusable(sweep_bits), "sweep_bits", names),
        patterns=patterns,
        pattern_seed=pattern_seed,
        cluster_size=_cluster_size(sampler, cluster_size),
    )
    plan.check_names(names)
    return plan


def _reusable(items: Any) -> Any:
    return list(items) if isinstance(items, Iterator) else items


def _cluster_size(sampler: str, cluster_size: int | None) -> int | None:
    check_choice("sampler", sampler, SAMPLERS)
    if sampler == "circuit":
        return effort_for(CLUSTER_SIZE if cluster_size is None else cluster_size).dimensions
    if cluster_size is not None:
        raise ValueError("cluster_size belongs to sampler='circuit'. Pass that with it, or leave it out.")
    return None
