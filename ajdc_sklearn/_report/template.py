"""The frame and the style sheet of the report."""

import re
from html import escape
from string import Template

from ..plot._canvas import KEPT, REMOVED
from .choices import SCRIPT_POLICY

PAGE = Template("""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'$policy">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>$title</title>
<style>
:root { --kept: $kept_colour; --removed: $removed_colour; --faint: #5d6772; --rule: #dde2e7 }
body { font: 15px/1.45 system-ui, sans-serif; color: #1c232b; background: #f5f7f9;
  max-width: 1180px; margin: 0 auto; padding: 24px 16px; overflow-wrap: anywhere }
h1 { font-size: 26px; margin: 0 }
h2 { font-size: 19px; margin: 32px 0 4px }
h3 { font-size: 15px; margin: 0 }
p { margin: 4px 0 10px }
a { color: var(--kept) }
nav { display: flex; flex-wrap: wrap; gap: 0 16px }
.note, small, figcaption { color: var(--faint); font-size: 13px; font-weight: normal }
small { margin-left: 8px }
.card { background: #fff; border: 1px solid var(--rule); border-radius: 8px;
  padding: 12px 16px; margin: 10px 0; break-inside: avoid }
article.removed { border-left: 4px solid var(--removed) }
.panels { display: flex; flex-wrap: wrap; gap: 8px 20px; align-items: center }
figure { margin: 0 }
.pattern { display: flex; flex: none }
.pattern > * { width: 140px }
.narrow { flex: 1 1 260px }
.wide { flex: 2.1 1 540px }
#comparison .wide { flex: 2.6 1 640px }
#comparison .panels { align-items: start }
svg { display: block; width: 100% }
svg.definitions { position: absolute; width: 0; height: 0 }
text { font-size: 11px; fill: var(--faint) }
.map { position: relative; height: 140px }
.map img { position: absolute; inset: 7.6%; width: 84.8%; border-radius: 50% }
.map svg { position: absolute }
.head { fill: none; stroke: #333; stroke-width: 2 }
.sensors { stroke: #333; stroke-width: 3; stroke-linecap: round }
.curve { fill: none; stroke-width: 3; stroke-linejoin: round; transform: scale(.25) }
.curve.bold { stroke-width: 5 }
.curve.kept { stroke: var(--kept) }
.curve.removed { stroke: var(--removed) }
.curve.whole { stroke: #8793a0; stroke-width: 5 }
.curve.error { stroke: none; opacity: .2 }
.curve.error.kept { fill: var(--kept) }
.curve.error.removed { fill: var(--removed) }
image { image-rendering: pixelated }
.frame { fill: none; stroke: #8793a0 }
.row { fill: transparent }
.row:hover { stroke: #333 }
.lost { fill: var(--removed) }
.marked { fill: #5d6772 }
.grid { stroke: var(--rule) }
.axis { stroke: #8793a0 }
.scale { stroke: #333; stroke-width: 2 }
.mark { fill: #ffe39a }
.plus { fill: #c43c3c }
.minus { fill: #3480b9 }
b.kept { color: var(--kept) }
b.removed, .decisive th, .decisive .score { color: var(--removed); font-weight: bold }
table { border-collapse: collapse; font-size: 14px }
th, td { text-align: left; vertical-align: top; padding: 2px 16px 2px 0; font-weight: normal }
th { color: var(--faint); min-width: 5em }
.score { white-space: nowrap; font-variant-numeric: tabular-nums }
summary { cursor: pointer; color: var(--faint); font-size: 13px }
.half { flex: 1 1 400px; max-width: 520px; align-self: start }
.tiles { display: grid; gap: 16px 20px;
  grid-template-columns: repeat(auto-fill, minmax(min(320px, 100%), 1fr)) }
figcaption b { color: #1c232b }
.scrolls { overflow-x: auto; min-width: 0 }
.scrolls > svg { min-width: 520px }
#comparison .scrolls > svg { min-width: 640px }
#map svg { min-width: 900px }
.trials td + td, .trials th + th { text-align: right; font-variant-numeric: tabular-nums }
.trials td + td { white-space: nowrap }
.trials th { min-width: 0; overflow-wrap: normal }
.trials small { display: inline-block; width: 3.6em; margin: 0 }
.pooled td { border-top: 1px solid var(--rule); font-style: italic }
.powers td, .powers tr:first-child th { text-align: center; width: 140px; padding-right: 4px }
.powers td { font-variant-numeric: tabular-nums }
.powers th { overflow-wrap: normal }
.powers .map { width: 140px }
.card:has(table) { overflow-x: auto }
.tick { float: right; cursor: pointer; font-size: 14px }
footer { position: sticky; bottom: 0; background: #fff; border: 1px solid var(--rule);
  border-radius: 8px 8px 0 0; padding: 4px 16px 10px; box-shadow: 0 -2px 8px #0002 }
footer code { white-space: pre-wrap; user-select: all; font-size: 13px }
.batch td { border-top: 1px solid var(--rule); padding: 5px 16px 5px 0 }
.batch th { overflow-wrap: normal; vertical-align: bottom }
.batch td { white-space: nowrap }
.batch td:first-child, .batch td:last-child { white-space: normal; min-width: 12em }
.batch td:last-child { min-width: 13em }
.batch td.names { white-space: normal; min-width: 7em }
.batch tr:target { background: #fff6dc }
.dot { fill: var(--kept); fill-opacity: .65 }
.dot.flagged { fill: var(--removed); fill-opacity: .9 }
a:hover .dot, a:focus .dot { stroke: #1c232b; stroke-width: 2 }
.median { stroke: #5d6772; stroke-dasharray: 3 3 }
.doubtful td:nth-child(2), .doubtful td:nth-child(2) a { color: var(--removed); font-weight: bold }
@media (max-width: 480px) { .trials small { display: none } .card { padding: 10px } }
</style>
</head>
<body>
<svg class="definitions" aria-hidden="true"><defs>$definitions</defs></svg>
<h1>$title</h1>
$lead
<nav>$links</nav>
$body
</body>
</html>
""")


def render_page(title: str, lead: str, body: str, definitions: str = "", footer: str = "") -> str:
    links = re.findall(r'<section id="(\w+)"><h2>([^<]*)', body)
    page = PAGE.substitute(
        title=escape(title),
        policy=SCRIPT_POLICY * bool(footer),
        kept_colour=KEPT,
        removed_colour=REMOVED,
        definitions=definitions,
        lead=lead,
        links="".join(f'<a href="#{name}">{heading}</a>' for name, heading in links),
        body=body + footer,
    )
    # A file name that is not valid Unicode arrives with surrogates, which cannot be written.
    return page.encode("utf-8", "replace").decode()
