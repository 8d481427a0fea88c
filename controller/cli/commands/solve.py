import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.console import print_table, printable
from controller.errors import RunError
from controller.formatting import figure

if TYPE_CHECKING:
    from controller.beamforming import Problem, Result


def command(
    file: Annotated[Path, typer.Argument(help="A .json, .jsonl, .npz or .mat file.")],
    as_json: Annotated[bool, typer.Option("--json", help="One JSON result a line.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Also save the results, as .json, .npz or .mat.")
    ] = None,
) -> None:
    """Design certified beams for each problem in a file."""
    from controller.beamforming import solve
    from controller.beamforming.result_files import check_results_file, save_results
    from controller.settings.problems import read_problems

    if out:
        check_results_file(out)
    problems, results = read_problems(file), []
    for problem in problems:
        results.append(solve(problem))
        if as_json:
            print(json.dumps(results[-1].to_dict(), allow_nan=False), flush=True)
    if not as_json:
        _print_results(problems, results)
    if out:
        save_results(out, problems, results)
        print(printable(f"Wrote {out}"), file=sys.stderr if as_json else sys.stdout)
    if failed := sum(result.status == "failed" for result in results):
        raise RunError(f"the solver failed on {failed} of {len(results)} problems")


def _print_results(problems: list["Problem"], results: list["Result"]) -> None:
    names = [result.name or f"#{number}" for number, result in enumerate(results, 1)]
    headers = ["problem", "status", "MI (bits)", "rate (bits)", "bound (bits)", "worst-case ξ", "n"]
    rows = [
        [name, r.status]
        + [figure(x, 4) for x in (r.mi_bits, r.rate_bits, r.bound_bits, r.worst_case_xi)]
        + [str(problem.covertness.samples)]
        for name, problem, r in zip(names, problems, results, strict=True)
    ]
    if any(problem.listeners for problem in problems):
        headers.append("worst listener")
        for row, result in zip(rows, results, strict=True):
            row.append(result.certificate.binding_listener if result.certificate else "")
    print_table(headers, rows)
    print("ξ is for one decision on n samples.")
    for name, result in zip(names, results, strict=True):
        for remark in filter(None, (result.reason, result.warning)):
            print(printable(f"{name}: {remark}"))
    only = results[0]
    if len(results) > 1 or only.certificate is None or only.w_radar is None or only.w_comm is None:
        return
    proof = only.certificate
    each = proof.listener_excess if problems[0].listeners else None
    print()
    print_table(
        ["certificate", "reached", "limit"],
        [
            ["power", f"{proof.power:.6g}", f"at most {proof.power_limit:.6g}"],
            ["floor (bits)", f"{proof.floor_reached_bits:.4f}", f"at least {proof.floor_bits:g}"],
            [
                "worst λ1/λ0 − 1" + ("" if proof.covert else " (NOT covert)"),
                f"{proof.worst_case_excess:.6g}",
                f"at most {proof.allowed_excess:.6g}",
            ],
            *([f"  at {name}", f"{excess:.6g}", ""] for name, excess in (each or {}).items()),
        ],
    )
    print()
    weights = enumerate(zip(only.w_radar, only.w_comm, strict=True))
    print_table(
        ["antenna", "w_radar", "w_comm"],
        ([str(n), f"{radar:+.5g}", f"{comm:+.5g}"] for n, (radar, comm) in weights),
    )
