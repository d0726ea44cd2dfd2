"""Boxes to tick sources on or off, and the command that follows them."""

import base64
import hashlib
import shlex
from collections.abc import Sequence
from html import escape

# The script reads only numbers from the page, and writes only text.
_SCRIPT = """
const boxes = [...document.querySelectorAll("input[data-source]")];
function update() {
  const ticked = boxes.filter(box => box.checked).map(box => Number(box.dataset.source));
  document.getElementById("ticked").textContent = ticked.sort((a, b) => a - b).join(" ") || "none";
}
boxes.forEach(box => box.addEventListener("change", update));
addEventListener("pageshow", update);
"""
_DIGEST = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
SCRIPT_POLICY = f"; script-src 'sha256-{_DIGEST}'"


def tick_box(source: int, removed: bool) -> str:
    checked = " checked" * removed
    box = f'<input type="checkbox" data-source="{source}"{checked}>'
    return f'<label class="tick">{box} remove</label>'


def command_bar(words: Sequence[str], removed: Sequence[int]) -> str:
    """``words`` end with the option that takes the sources."""
    ticked = " ".join(map(str, removed)) or "none"
    return (
        '<footer id="repeat"><p class="note">To repeat this run with the ticked sources, in the '
        f'same folder:</p><code id="command">{escape(shlex.join(words))} '
        f'<span id="ticked">{ticked}</span></code></footer><script>{_SCRIPT}</script>'
    )
