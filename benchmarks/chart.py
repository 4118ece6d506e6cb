"""Build times as an SVG bar chart: a panel for each step, each on its own linear scale."""

from collections.abc import Mapping, Sequence

WIDTH, LABELS, LONGEST_BAR, ROW = 640, 150, 400, 20
OURS, THEIRS = "#1f6fb2", "#9aa3ab"


def bar_chart(table: Mapping[str, Mapping[str, float]], steps: Sequence[str]) -> str:
    shapes, y = [], 0
    for step in steps:
        y += ROW + 8
        shapes.append(f'<text x="12" y="{y}" font-weight="bold">{step}</text>')
        scale = LONGEST_BAR / max(times[step] for times in table.values())
        for tool, times in table.items():
            y += ROW
            length, colour = max(1, round(times[step] * scale)), OURS if tool.startswith("cursive") else THEIRS
            shapes += [
                f'<text x="{LABELS - 8}" y="{y}" text-anchor="end">{tool}</text>',
                f'<rect x="{LABELS}" y="{y - 12}" width="{length}" height="14" fill="{colour}"/>',
                f'<text x="{LABELS + length + 6}" y="{y}">{times[step]:,.0f} ms</text>',
            ]
    size = f'width="{WIDTH}" height="{y + ROW}"'
    header = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    return "\n".join([header, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])
