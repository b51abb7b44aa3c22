"""The sentences that the terminal and the report share."""

from typing import TYPE_CHECKING

from sopwatch.design import Chart, Design

if TYPE_CHECKING:
    from app.cli.analysis import Episode

TEXTURED = (
    "The chart signals from the start. These frames probably have a texture when all is "
    "well, while the default baseline expects independent cells."
)
LEARN_IT = (
    "Let it learn what is normal: add --reference 100 if the first 100 frames are good, or "
    "--reference FOLDER for a folder of good ones."
)
SPARSE = (
    "Most cells of the first frame hold the same lowest value, as in rain or counts. "
    "--ties average suits such frames better than the default."
)


def chart(chart: Chart) -> str:
    reach = f"window {chart.window}" if chart.window else f"delay {chart.delay[0]},{chart.delay[1]}"
    return f"{chart.statistic}, smoothing {chart.smoothing:g}, {reach}, ties {chart.ties}"


def limit(design: Design) -> str:
    distance = f"{design.limit:.6g} from the centre {design.center:.6g}"
    if design.arl0 is None:
        return f"{distance}, set by hand"
    return f"{distance}; one false alarm in {design.arl0:,.0f} frames on average"


def opening(episode: "Episode") -> str:
    time = f", {episode.observed_at:%Y-%m-%d %H:%M:%S} UTC" if episode.observed_at else ""
    return f"{episode.path}{time}"


def course(episode: "Episode") -> str:
    alone = episode.last_signal == episode.opened_seq
    signals = "Only this frame signals" if alone else f"The last signal is at frame {episode.last_signal}"
    end = f"resolved at frame {episode.resolved_seq}" if episode.resolved_seq else "still open at the end"
    return f"{signals}; {end}. Peak {episode.peak:.4g}."
