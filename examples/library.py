"""The solvers in this process, with no service: size a buffer, plan for growth, compare policies.

python examples/library.py
"""

from solvers import SolverError, solve

MODEL = "continuous-gps"
SYSTEM = {"arrival_rates": [0.5, 0.3], "service_rates": [1, 1], "weight": 0.6}


def main() -> None:
    tail = solve(MODEL, "tail", {"system": SYSTEM, "quantiles": [1 - 1e-9]})
    print("buffers that overflow once in a billion:", [each[0] for each in tail.result.quantiles])

    request = {
        "system": SYSTEM,
        "vary": {"parameter": "arrival_scale", "bounds": [1, 2]},
        "targets": [{"queue": queue, "measure": "mean_delay", "at_most": 10} for queue in (1, 2)],
    }
    plan = solve(MODEL, "plan", request).result
    print(f"traffic can grow by {plan.best - 1:.2%}; then target {plan.binding[0]} binds")

    # A system in a result can go straight into the next request.
    for row in solve(MODEL, "compare", {"system": plan.system}).result.rows:
        delays = " and ".join(f"{delay:.3f}" for delay in row.mean_delay or ())
        print(f"{row.policy}: {f'mean delays {delays}' if delays else row.status}")

    try:
        solve(MODEL, "moments", {"system": SYSTEM | {"arrival_rates": [1, 1]}})
    except SolverError as refusal:
        print(f"{refusal.code}: {refusal.message}")


if __name__ == "__main__":
    main()
