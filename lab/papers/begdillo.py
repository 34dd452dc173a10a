"""ODMRP with route diversity (section 4)."""

from collections.abc import Iterator, Mapping

from meshair.lab.papers.claims import ABOVE_ONE, BELOW_ONE, Claim, in_percent, ratio, with_common_seeds
from meshair.lab.report.figures import Plot
from meshair.lab.sweep.tables import Row, Tables, where

TITLE = "Begdillo et al.: ODMRP with route diversity"
ASSUMPTIONS = (
    "The range is 250 m. Unless varied, there are five receivers, packets of 512 bytes, and speeds of 40 to 50 km/h.",
    "The 100 packets are sent in the last 25 s of the ten minutes. Paths are refreshed every 3 s.",
    "The paper does not say how paths are found. Here a receiver picks the most disjoint that the query shows.",
)
# For each of the paper's figures: what varies, and its value in the usual case.
FIGURES = {
    "speed": ("km/h", 45, 7),
    "group": ("receivers", 5, 8),
    "side": ("side (m)", 1000, 9),
    "size": ("bytes", 512, 10),
}


def claims(sweeps: Mapping[str, Tables]) -> Iterator[Claim]:
    def runs(case: str, protocol: str) -> list[Row]:
        return where(sweeps["begdillo"].runs, case=case, protocol=protocol)

    single, diversity, mesh = (runs("usual", name) for name in ("single path", "diversity", "mesh"))
    yield Claim(
        "% more delivered with diversity, 40 to 50 km/h",
        "7 to 15",
        (7, 15),
        in_percent(ratio(diversity, single, "delivery")),
    )
    for text, more, less in (
        ("65 km/h over 5", "speed 65", "speed 5"),
        ("15 receivers over 2", "group 15", "group 2"),
        ("a side of 2,000 m over 1,000", "side 2000", "usual"),
        ("1,400 bytes over 128", "size 1400", "size 128"),
    ):
        fall = ratio(runs(more, "single path"), runs(less, "single path"), "delivery")
        yield Claim(f"Single path's delivery, {text}", "lower", BELOW_ONE, fall)
    yield Claim(
        "Delivery, diversity over the standard mesh",
        "higher, by implication",
        ABOVE_ONE,
        ratio(diversity, mesh, "delivery"),
    )
    yield Claim(
        "Transmissions a delivery, diversity over single path",
        "higher",
        ABOVE_ONE,
        ratio(diversity, single, "transmissions_per_delivery"),
    )


def plots(sweeps: Mapping[str, Tables]) -> Iterator[Plot]:
    runs = with_common_seeds(sweeps["begdillo"].runs, "case")
    for name, (title, usual, figure) in FIGURES.items():
        rows = [{**row, title: usual} for row in where(runs, case="usual")]
        rows += [{**row, title: int(row["case"].split()[1])} for row in runs if row["case"].startswith(name)]
        yield Plot(name, f"As Figure {figure}.", "lines", rows, "delivery", title, ["protocol"])
        yield Plot(
            f"{name}-overhead", "What that costs.", "lines", rows, "transmissions_per_delivery", title, ["protocol"]
        )
