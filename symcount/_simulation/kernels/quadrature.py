"""A diffusion's moments for a noisy flow whose rate is not linear, and whose source is finite.

With the clock's Stieltjes measure σ, jumps of k or more come at the rate
∫ Π r_j/(u + r_j) σ(du), over j < k. The mean and the variance are sums of these over k. The
integral is taken by two rules, and an answer counts only if they agree.
"""

import math

from .layout import MEAN, RUNNING, Record, flows, kernel, nodes, values
from .state import rate_after

UNSETTLED = -1.0
# The finer rule is then right to several more digits.
_AGREEMENT = 1e-7
_NEGLIGIBLE = 1e-12


@kernel
def moment_by_quadrature(work: Record, index: int, request: int) -> float:
    flow, table = flows(work)[index], nodes(work)
    available = values(work)[flow.source]
    for node in range(flow.first_node, flow.last_node):
        table[node].product = 1.0
    fine = coarse = flow.clock_drift * rate_after(work, index, 0)
    size = 0
    while size <= available and work.status == RUNNING:
        rate = rate_after(work, index, size)
        if not 0 <= rate < math.inf:
            break
        fine_tail = coarse_tail = 0.0
        for node in range(flow.first_node, flow.last_node):
            row = table[node]
            row.product *= rate / (row.place + rate)
            fine_tail += row.fine_weight * row.product
            coarse_tail += row.coarse_weight * row.product
        weight, all_weights = (1.0, available)
        if request != MEAN:
            weight, all_weights = 2.0 * size + 1, available * available
        fine, coarse, size = fine + weight * fine_tail, coarse + weight * coarse_tail, size + 1
        if fine_tail * all_weights <= _NEGLIGIBLE * fine:
            return fine if abs(fine - coarse) <= _AGREEMENT * fine else UNSETTLED
    return UNSETTLED
