// Tooltips, and pointing out a transaction wherever it appears. The page is whole without this.
const tip = document.getElementById("tip");

function point({ target }) {
  document.querySelectorAll(".pointed").forEach((each) => each.classList.remove("pointed"));
  const number = target.closest("[data-tx]")?.dataset.tx;
  const namesakes = target.closest("section")?.querySelectorAll(`[data-tx="${number}"]`);
  namesakes?.forEach((each) => each.classList.add("pointed"));

  // An operation's tip comes first, and then its transaction's.
  const inner = target.closest("[data-tip]");
  const outer = inner?.parentElement.closest("[data-tip]");
  tip.hidden = !inner;
  if (!inner) return;
  tip.textContent = [inner, outer].filter(Boolean).map((each) => each.dataset.tip).join("\n\n");
  const box = (outer ?? inner).getBoundingClientRect();
  const left = Math.min(inner.getBoundingClientRect().left, innerWidth - tip.offsetWidth - 24);
  const fitsBelow = box.bottom + tip.offsetHeight + 12 < innerHeight;
  tip.style.left = `${Math.max(8, left)}px`;
  tip.style.top = `${fitsBelow ? box.bottom + 6 : Math.max(0, box.top - tip.offsetHeight - 6)}px`;
}

// Scrolls the lanes to the step that fails, or else to a culprit.
function centre(within) {
  for (const lanes of within.querySelectorAll(".scroll")) {
    const focus = lanes.querySelector(".wrong") ?? lanes.querySelector(".culprit");
    if (!focus) continue;
    const offset = focus.getBoundingClientRect().right - lanes.getBoundingClientRect().left;
    if (offset > lanes.clientWidth) lanes.scrollLeft += offset - (lanes.clientWidth * 3) / 4;
  }
}

function unfold() {
  const finding = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  if (finding) finding.open = true;
}

addEventListener("mouseover", point);
addEventListener("focusin", point);
addEventListener("toggle", ({ target }) => centre(target), true);
addEventListener("hashchange", unfold);
centre(document);
unfold();
