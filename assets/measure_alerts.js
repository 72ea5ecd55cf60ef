// For eyes that are on the microscope: the verdict in the tab's title, and a sound when to move on.
(() => {
  "use strict";

  const STORED = "g2screen-sound";
  const TUNES_HZ = { accept: [660, 880, 1320], leave: [330, 220] };
  const NOTE_S = 0.14;

  let audio = null;
  let heard = { id: null, actions: new Set() }; // each advice sounds once for a spot

  const isOn = () => localStorage.getItem(STORED) === "on";

  function play(action) {
    if (!(isOn() && audio)) return;
    TUNES_HZ[action]?.forEach((frequency, index) => {
      const startS = audio.currentTime + index * NOTE_S;
      const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
      const volume = new GainNode(audio);
      volume.gain.setValueAtTime(0.3, startS).exponentialRampToValueAtTime(0.01, startS + 2 * NOTE_S);
      tone.connect(volume).connect(audio.destination);
      tone.start(startS);
      tone.stop(startS + 2 * NOTE_S);
    });
  }

  // A browser lets a page sound only after a click or a key.
  function wake() {
    if (isOn()) (audio ??= new AudioContext()).resume();
  }

  document.addEventListener("keydown", wake);
  document.addEventListener("click", ({ target }) => {
    const toggle = target.closest("#measure-sound");
    if (toggle) localStorage.setItem(STORED, isOn() ? "off" : "on");
    wake();
    if (!toggle) return;
    toggle.ariaPressed = isOn();
    play("accept");
  });

  document.addEventListener("measure-news", ({ detail: { id, title, action, isLive, isFirst } }) => {
    if (document.title !== title) document.title = title;
    const toggle = document.getElementById("measure-sound");
    Object.assign(toggle, { hidden: !isLive, ariaPressed: isOn() });
    if (id !== heard.id) heard = { id, actions: new Set() };
    // What was settled before the page opened is no news.
    if (isLive && !isFirst && !heard.actions.has(action)) play(action);
    heard.actions.add(action);
  });
})();
