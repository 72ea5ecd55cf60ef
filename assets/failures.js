// Says so when a callback fails, on any page. Dash itself only writes to the browser's console.
(() => {
  "use strict";

  const LOST = "g2screen does not answer, so this page may be out of date. Check that it is running.";
  const panel = Object.assign(document.createElement("div"), { id: "failure", hidden: true });
  const text = document.createElement("span");
  const close = Object.assign(document.createElement("button"), { className: "button", textContent: "Dismiss" });
  panel.setAttribute("role", "alert");
  panel.append(text, close);
  document.body.append(panel);

  function show(message) {
    if (text.textContent !== message) text.textContent = message;
    panel.hidden = !message;
  }
  close.addEventListener("click", () => show(""));

  const plainFetch = window.fetch;
  window.fetch = async (address, options) => {
    if (!String(address).includes("/_dash-")) return plainFetch(address, options);
    // With no answer at all, Dash would leave a running callback's controls and polls off for good.
    const unanswered = () => new Response(JSON.stringify({ error: LOST }), { status: 503 });
    const response = await plainFetch(address, options).catch(unanswered);
    if (!response.ok) {
      const answer = await response.clone().json().catch(() => null);
      show(answer?.error ?? `The server answered ${response.status}. Reload the page.`);
    } else if (text.textContent === LOST) show("");
    return response;
  };

  const reporting = (callback) => (...values) => {
    try {
      return callback(...values);
    } catch (error) {
      if (error instanceof Error) show(`This page failed (${error.message}). Reload it.`);
      throw error;
    }
  };

  // By now every script has registered the callbacks that run in the browser.
  document.addEventListener("DOMContentLoaded", () => {
    for (const group of Object.values(window.dash_clientside ?? {})) {
      if (typeof group !== "object") continue;
      for (const [name, member] of Object.entries(group ?? {})) {
        if (typeof member === "function") group[name] = reporting(member);
      }
    }
  });
})();
