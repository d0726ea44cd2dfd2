"""Draw dask.png from the tasks that the example in docs/grid-search.md runs."""

import re
from pathlib import Path

from distributed import Client, LocalCluster, get_task_stream
from joblib import parallel_config
from matplotlib.figure import Figure

HERE = Path(__file__).parent

if __name__ == "__main__":
    block = re.findall(r"```python\n(.*?)```", (HERE.parent / "grid-search.md").read_text(), re.S)[
        -1
    ]
    setup, run = block.split('if __name__ == "__main__":')
    example: dict = {"__name__": "__main__"}
    exec(setup, example)
    calls = re.findall(r"^ {8}(.*)", run, re.M)
    jobs = dict(zip(["grid search", "reliability", "cleaning"], calls, strict=True))

    bars = []
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client, parallel_config("dask", scatter=[example["X"]]):
        client.run(exec, "import ajdc_sklearn", {})
        workers = sorted(client.nthreads())
        for name, call in jobs.items():
            with get_task_stream() as stream:
                exec(call, example)
            bars += [
                (name, workers.index(task["worker"]), span["start"], span["stop"])
                for task in stream.data
                for span in task["startstops"]
                if span["action"] == "compute"
            ]

    figure = Figure(figsize=(8, 1.9), layout="constrained")
    axes = figure.subplots()
    zero = min(start for _, _, start, _ in bars)
    for name in jobs:
        own = [(row, stop - start, start - zero) for job, row, start, stop in bars if job == name]
        rows, widths, starts = zip(*own, strict=True)
        axes.barh(rows, widths, left=starts, edgecolor="white", linewidth=0.5, label=name)
    axes.set(xlabel="seconds", yticks=[0, 1], yticklabels=["worker 1", "worker 2"])
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(HERE / "dask.png", dpi=90)
