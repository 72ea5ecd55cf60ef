// Shows the explanation of a term on hover or focus, inside the window and above any scroll box.
(() => {
  "use strict";

  const MARGIN = 8;
  const tip = Object.assign(document.createElement("div"), { id: "explanation", hidden: true });
  document.body.append(tip);

  function explain({ target }) {
    const term = target.closest?.("[data-explanation]");
    tip.hidden = !term;
    if (!term) return;
    tip.textContent = term.dataset.explanation;
    const { left, top, bottom } = term.getBoundingClientRect();
    const fitsBelow = bottom + tip.offsetHeight + 2 * MARGIN < innerHeight;
    tip.style.left = `${Math.min(left, innerWidth - tip.offsetWidth - 3 * MARGIN)}px`;
    tip.style.top = `${fitsBelow ? bottom + MARGIN : top - tip.offsetHeight - MARGIN}px`;
  }

  const hide = () => (tip.hidden = true);
  document.addEventListener("mouseover", explain);
  document.addEventListener("focusin", explain);
  document.addEventListener("focusout", hide);
  document.addEventListener("wheel", hide, { passive: true });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && hide());
})();
