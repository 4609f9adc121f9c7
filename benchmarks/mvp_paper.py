"""Repeats the experiments of Stephanakis and Anastassopoulos (2012) on a clip's first GOP and first two views.

    python benchmarks/mvp_paper.py [INPUT...] -o build/mvp_paper

It codes them with sample_configs/paper.toml, and writes figures 5 to 9 and tables.md. It needs the `plot` extra.
"""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

from mvpenc.clip import Clip, Frames, TrackId
from mvpenc.codec.analysis import analyse_gop, list_pictures
from mvpenc.codec.decoder import decode_gop
from mvpenc.codec.encoder import encode_gop
from mvpenc.codec.gop.reports import Selection
from mvpenc.codec.planes.mvp.multiplicative import FACTOR_LIMIT, factor_steps, normalised
from mvpenc.codec.planes.mvp.survey import principal_axes
from mvpenc.codec.planes.mvp.vops import fit
from mvpenc.codec.planning.settings import PRESETS, Settings
from mvpenc.errors import InputError, MvpError
from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.options import InputOptions
from mvpenc.quality.psnr import TrackErrors, plane_names
from mvpenc.sample.source import SampleSource

CONFIG = Path(__file__).parents[1] / "sample_configs" / "paper.toml"
MASTER, SECOND = TrackId(0, "texture"), TrackId(1, "texture")
STEPS = 30  # of the multiplicative rule, in figure 7


@dataclass(frozen=True)
class Component:
    """One plane of the texture or depth that both views have."""

    name: str
    kind: str
    index: int

    def track(self, view: int) -> TrackId:
        return TrackId(view, self.kind)


class Run:
    """One encoding of the GOP, and what its layers decode to."""

    def __init__(self, clip: Clip, frames: Frames, settings: Settings, jobs: int) -> None:
        self.clip, self.frames, self.settings, self.jobs = clip, frames, settings, jobs
        self.gop = encode_gop(clip, 0, frames, settings, jobs=jobs).coded
        self._decoded: dict[Selection, Frames] = {}

    def decoded(self, layers: int = 2, vops: int | None = None) -> Frames:
        selection = Selection(layers=layers, vops=vops)
        if selection not in self._decoded:
            self._decoded[selection] = decode_gop(self.clip, 0, self.gop, selection, jobs=self.jobs)
        return self._decoded[selection]

    def errors(self, track: TrackId, layers: int = 2, vops: int | None = None) -> TrackErrors:
        errors = TrackErrors(self.clip.track(track).format)
        for source, decoded in zip(self.frames[track], self.decoded(layers, vops)[track], strict=True):
            errors.add(source, decoded)
        return errors

    def psnr(self, view: int, component: Component, layers: int = 2, vops: int | None = None) -> float:
        errors = self.errors(component.track(view), layers, vops)
        return errors.pooled_psnr(errors.planes[component.index])

    def residuals(self, view: int, component: Component, layers: int) -> np.ndarray:
        """(frames, rows, columns): the source less a layer's pictures."""
        source, decoded = (
            np.array([picture[component.index] for picture in frames[component.track(view)]], np.float32)
            for frames in (self.frames, self.decoded(layers))
        )
        return source - decoded

    def data_matrix(self, view: int, component: Component) -> np.ndarray:
        return self.residuals(view, component, layers=1).reshape(self.gop.frames, -1)

    def bits_per_pixel(self, track: TrackId, size: int) -> float:
        picture_format = self.clip.track(track).format
        return 8 * size / (picture_format.width * picture_format.height * self.gop.frames)


def read_gop(inputs: Sequence[str], length: int) -> tuple[Clip, Frames]:
    if inputs:
        with open_source(inputs, InputOptions(frames=length)) as source:
            clip = source.clip
            frames = source.read(0, length, [track for track, _ in clip.tracks() if track.view < 2])
    else:
        sample = SampleSource(views=2, frames=length)
        clip, frames = sample.clip, sample.read(0, length)
    if MASTER not in frames or SECOND not in frames or len(frames[MASTER]) < length:
        raise InputError(f"The experiments need two views with texture, of at least {length} frames.")
    return replace(clip, views=clip.views[:2], frames=length), frames


def shared_components(clip: Clip, frames: Frames) -> list[Component]:
    """Flat ones, such as the chroma of grey footage, have no VOPs to study and are left out."""
    names = min((plane_names(clip.track(track).format) for track in (MASTER, SECOND)), key=len)
    components = [Component(name.upper(), "texture", index) for index, name in enumerate(names)]
    components += [Component("Depth", "depth", 0)] * all(view.depth for view in clip.views)
    return components[:1] + [each for each in components[1:] if np.ptp(frames[each.track(0)][0][each.index])]


def table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 2) -> str:
    cells = [[f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    lines = ["| " + " | ".join(row) + " |" for row in [heads, ["---"] * len(heads), *cells]]
    return "\n".join([f"## {title}", "", *lines, ""])


def panels(title: str, rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(max(size[0] * columns + 0.6, 6.5), size[1] * rows + 0.5), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False)


def picture_panel(run: Run) -> tuple[float, float]:
    picture_format = run.clip.track(MASTER).format
    return 3, 3 * picture_format.height / picture_format.width + 0.3


def core_figure(run: Run, components: Sequence[Component]) -> tuple[Figure, str]:
    """The core of the uncoded VOPs, over both views' singular values so that components can be compared."""
    count = run.settings.vops
    figure, axes = panels("Figure 5: the core, as correlation between the views' VOPs", 1, len(components), (3, 3))
    rows = []
    for component, panel in zip(components, axes[0], strict=True):
        (_, master), (energies, second) = (principal_axes(run.data_matrix(view, component)) for view in (0, 1))
        correlation = np.abs(master[:count] @ second[:count].T)
        image = panel.imshow(correlation, vmin=0, vmax=1, extent=(0.5, count + 0.5, count + 0.5, 0.5))
        panel.set(title=component.name, xlabel="Second view's VOP", ylabel="Master's VOP")
        changing = energies[1:count] + 1e-9
        explained = np.square(correlation).sum(axis=0)[1:] @ changing / changing.sum()
        rows.append((component.name, float(correlation.diagonal().mean()), float(explained)))
    figure.colorbar(image, ax=axes[0], shrink=0.8)
    heads = "Component", "Mean correlation of like-numbered VOPs", "Energy past VOP 1 that eq. 14 recovers"
    return figure, table("Interdependence of the views", heads, rows, 3)


def vop_figure(run: Run) -> Figure:
    vops = analyse_gop(run.clip, 0, run.gop, run.jobs).vops
    figure, axes = panels("Figure 6: luma VOPs as decoded (grey is zero)", 2, run.settings.vops, picture_panel(run))
    for track, row in zip((MASTER, SECOND), axes, strict=True):
        for number, (vop, panel) in enumerate(zip(vops[track], row, strict=True), start=1):
            signed = vop[0] - np.median(vop[0])
            reach = max(np.quantile(np.abs(signed), 0.995), 1)
            panel.imshow(signed, cmap="gray", vmin=-reach, vmax=reach)
            panel.set(title=f"{run.clip.views[track.view].name}, VOP {number}", xticks=[], yticks=[])
    return figure


def literal_steps(vops: np.ndarray, frames: np.ndarray) -> Iterator[np.ndarray]:
    """Eq. 12 on signed VOPs, as written. The scatter matrix is split by the data's signs, as eq. 13 cannot be had."""
    plus, minus = frames.clip(0), (-frames).clip(0)
    while True:
        like = vops @ plus.T @ plus + vops @ minus.T @ minus
        unlike = vops @ plus.T @ minus + vops @ minus.T @ plus
        growth, decay = like + unlike @ vops.T @ vops, unlike + like @ vops.T @ vops
        factors = np.divide(growth, decay, out=np.ones_like(growth), where=decay != 0)
        vops = normalised(vops * factors.clip(1 / FACTOR_LIMIT, FACTOR_LIMIT))
        yield vops


def convergence_figure(run: Run, luma: Component) -> tuple[Figure, str]:
    """The GOP's uncoded VOPs, moved towards its second subgroup."""
    count, peak = run.settings.vops, run.clip.track(MASTER).format.peak
    figure, axes = panels("Figure 7: luma under the multiplicative rule (dashed: a fresh SVD)", 2, 2, (5, 3))
    rows = []
    for view, (eigenvalue_panel, fit_panel) in enumerate(axes.T):
        matrix = run.data_matrix(view, luma)
        start = normalised(principal_axes(matrix)[1][:count] @ matrix)
        frames = matrix[run.settings.subgroup :]
        best, best_axes = principal_axes(frames)

        def psnr(vops: np.ndarray, frames: np.ndarray = frames) -> float:
            return float(10 * np.log10(peak**2 * frames.size / max(fit(vops, frames).error, 1)))

        eigenvalues, on_magnitudes = [], []
        for factors in [1, *islice(factor_steps(start, frames), STEPS)]:
            vops = normalised(start * factors)
            eigenvalues.append(np.sort(np.square(vops @ frames.T).mean(axis=1) / frames.shape[1]))
            on_magnitudes.append(psnr(vops))
        as_written = [on_magnitudes[0], *map(psnr, islice(literal_steps(start, frames), STEPS))]
        fresh = psnr(best_axes[:count] @ frames)

        name = run.clip.views[view].name
        for line, value in zip(eigenvalue_panel.semilogy(eigenvalues), best[:count][::-1], strict=True):
            eigenvalue_panel.axhline(value / frames.size, color=line.get_color(), linestyle="--", linewidth=0.8)
        eigenvalue_panel.set(title=name, ylabel="Eigenvalue per sample")
        fit_panel.plot(on_magnitudes, label="Eq. 12 on magnitudes")
        fit_panel.plot(as_written, label="Eq. 12 as written")
        fit_panel.axhline(fresh, color="black", linestyle="--", linewidth=0.8)
        fit_panel.set(xlabel="Step", ylabel="PSNR of the fit (dB)")
        fit_panel.legend()
        rows.append((name, *on_magnitudes[:2], on_magnitudes[5], on_magnitudes[-1], as_written[5], fresh))
    heads = "View", "Start", "1 step", "5 steps", f"{STEPS} steps", "5 steps as written", "Fresh SVD"
    return figure, table("The multiplicative rule without coding: luma PSNR of the second subgroup", heads, rows)


def residual_figure(run: Run, components: Sequence[Component]) -> Figure:
    frame = run.gop.frames // 4
    title = f"Figure 8: frame {frame} less layer 2 (the second view by eq. 14)"
    figure, axes = panels(title, 2, len(components), picture_panel(run))
    for component, column in zip(components, axes.T, strict=True):
        residuals = [run.residuals(view, component, layers=2)[frame] for view in (0, 1)]
        reach = max(np.quantile(np.abs(residuals[0]), 0.995), 1)
        for view, residual, panel in zip(run.clip.views, residuals, column, strict=True):
            panel.imshow(residual, cmap="gray", vmin=-reach, vmax=reach)
            panel.set(title=f"{view.name}, {component.name} (±{reach:.0f})", xticks=[], yticks=[])
    return figure


def psnr_figure(estimated: Run, true: Run, components: Sequence[Component]) -> Figure:
    figure, axes = panels("Figure 9: PSNR of layer 2", 1, len(components), (3.6, 3.2))
    curves = [
        (estimated, 0, "Master", "-"),
        (true, 1, "Second view, actual", "-"),
        (estimated, 1, "Second view, eq. 14", "--"),
    ]
    for component, panel in zip(components, axes[0], strict=True):
        for run, view, label, style in curves:
            errors = run.errors(component.track(view))
            panel.plot(errors.frame_psnr(errors.planes[component.index]), style, label=label)
        panel.set(title=component.name, xlabel="Frame", ylabel="dB", xticks=range(0, true.gop.frames, 4))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=len(curves))
    return figure


def scalability_table(estimated: Run, true: Run, components: Sequence[Component]) -> str:
    counts = range(1, estimated.settings.vops + 1)
    rows = [
        (
            estimated.clip.views[view].name,
            component.name,
            estimated.psnr(view, component, layers=1),
            *(estimated.psnr(view, component, vops=count) for count in counts),
            true.psnr(view, component),
        )
        for view in (0, 1)
        for component in components
    ]
    heads = "View", "Component", "Layer 1", *(f"VOPs: {count}" for count in counts), "True coefficients"
    return table("PSNR by the number of VOPs", heads, rows)


def rate_table(run: Run) -> str:
    pictures = [picture for picture in list_pictures(run.clip, run.gop) if picture.layer == 2]
    rows = []
    for track, _ in run.clip.tracks():
        means, planes, residuals = (len(run.gop.packets.get((*track, layer), b"")) for layer in (1, 2, 3))
        first = sum(picture.size for picture in pictures if picture.track == track and picture.frame == 0)
        updates = sum(picture.size for picture in pictures if picture.track == track and picture.frame > 0)
        sizes = means, first, updates, planes - first - updates, means + planes, residuals
        rows.append((run.clip.views[track.view].name, track.kind, *(run.bits_per_pixel(track, n) for n in sizes)))
    heads = "View", "Kind", "Means", "First VOPs", "Updates", "Coefficients", "Layers 1 and 2", "Layer 3"
    return table(f"Bits per pixel and frame (layer 3 at QP {run.settings.qp:g})", heads, rows, 4)


def update_table(runs: dict[str, Run], luma: Component) -> str:
    rows = [(name, len(run.gop.packets.get((*MASTER, 2), b"")), run.psnr(0, luma)) for name, run in runs.items()]
    return table("Coded updates, on the master's texture", ("Update", "Bytes of layer 2", "Luma PSNR"), rows)


@click.command(help=__doc__)
@click.argument("inputs", nargs=-1)
@click.option("-o", "--output", type=Path, default=Path("build/mvp_paper"), show_default=True, help="A folder.")
@click.option("--preset", type=click.Choice(PRESETS), default="fast", show_default=True)
@click.option("--jobs", type=click.IntRange(1), default=1, show_default=True)
def main(inputs: tuple[str, ...], output: Path, preset: str, jobs: int) -> None:
    config = tomllib.loads(CONFIG.read_text()) | {"preset": preset}
    settings = Settings(**{key: tuple(value) if isinstance(value, list) else value for key, value in config.items()})
    try:
        clip, frames = read_gop(inputs, settings.gop)
        output.mkdir(parents=True, exist_ok=True)
    except (MvpError, OSError) as error:
        raise click.ClickException(str(error)) from error
    components = shared_components(clip, frames)
    luma = components[0]
    settings = replace(settings, master=clip.views[0].name)
    paper, true = (Run(clip, frames, each, jobs) for each in (settings, replace(settings, coefficients="true")))
    master_alone = replace(clip, views=(replace(clip.views[0], depth=None),)), {MASTER: frames[MASTER]}
    updates = {
        "None": Run(*master_alone, replace(settings, subgroup=settings.gop), jobs),
        "Multiplicative": paper,
        "Additive": Run(*master_alone, replace(settings, update="additive"), jobs),
    }
    core, core_table = core_figure(paper, components)
    convergence, convergence_table = convergence_figure(paper, luma)
    figures = {
        "figure5_core": core,
        "figure6_vops": vop_figure(paper),
        "figure7_convergence": convergence,
        "figure8_residuals": residual_figure(paper, components),
        "figure9_psnr": psnr_figure(paper, true, components),
    }
    for name, figure in figures.items():
        figure.savefig(output / f"{name}.png", dpi=100)
    tables = [scalability_table(paper, true, components), rate_table(paper), update_table(updates, luma)]
    text = "\n".join([*tables, convergence_table, core_table])
    (output / "tables.md").write_text(text, encoding="utf-8")
    click.echo(text)


if __name__ == "__main__":
    main()
