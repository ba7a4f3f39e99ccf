"""A diffusion's moments for a noisy flow whose rate is not linear, and whose source is finite.

With the clock's Stieltjes measure σ, jumps of k or more come at the rate
∫ Π r_j/(u + r_j) σ(du), over j < k. The mean and the variance are sums of these over k. The
integral is taken by two rules, and an answer counts only if they agree.
"""

import math

from .layout import RUNNING, Record, flows, kernel, nodes, values
from .state import rate_after

UNSETTLED = -1.0
# The finer rule is then right to several more digits.
_AGREEMENT = 1e-7
_NEGLIGIBLE = 1e-12


@kernel
def moments_by_quadrature(work: Record, index: int) -> None:
    """Set the flow's `mean` and `variance`, to UNSETTLED if they are not found this way."""
    flow, table = flows(work)[index], nodes(work)
    flow.mean = flow.variance = UNSETTLED
    available = values(work)[flow.source]
    for node in range(flow.first_node, flow.last_node):
        table[node].product = 1.0
    mean = variance = flow.clock_drift * rate_after(work, index, 0)
    size, mean_gap, variance_gap = 0, 0.0, 0.0
    while size <= available and work.status == RUNNING:
        rate = rate_after(work, index, size)
        if not 0 <= rate < math.inf:
            return
        fine = coarse = 0.0
        for node in range(flow.first_node, flow.last_node):
            row = table[node]
            row.product *= rate / (row.place + rate)
            fine += row.fine_weight * row.product
            coarse += row.coarse_weight * row.product
        mean, mean_gap = mean + fine, mean_gap + (fine - coarse)
        variance += (2 * size + 1) * fine
        variance_gap += (2 * size + 1) * (fine - coarse)
        size += 1
        # Later terms are smaller, and end with the source.
        if fine * available <= _NEGLIGIBLE * min(mean, variance / max(available, 1.0)):
            if abs(mean_gap) <= _AGREEMENT * mean and abs(variance_gap) <= _AGREEMENT * variance:
                flow.mean, flow.variance = mean, variance
            return
