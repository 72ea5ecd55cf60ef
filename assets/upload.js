// Streams dropped or chosen files to components/server/uploads.py, a slice at a time.
(() => {
  "use strict";

  const ROUTE = "/_g2/uploads";
  const SYSTEM_FILE = /(^|\/)(\.[^/]*|thumbs\.db|desktop\.ini|~\$[^/]*)$/i;
  const byId = (id) => document.getElementById(id);
  const pageStore = () => document.querySelector("[data-upload-store]")?.dataset.uploadStore;

  let queue = Promise.resolve();
  let running = null; // the AbortController of the upload under way

  function show(state, text = "", fraction = null) {
    byId("upload-panel").dataset.state = state;
    byId("upload-text").textContent = text;
    if (fraction === null) byId("upload-progress").removeAttribute("value");
    else byId("upload-progress").value = fraction;
  }

  function size(bytes) {
    if (bytes < 1e6) return `${Math.ceil(bytes / 1e3)} kB`;
    return bytes < 1e9 ? `${Math.round(bytes / 1e6)} MB` : `${(bytes / 1e9).toFixed(2)} GB`;
  }

  async function call(method, url, options = {}) {
    const response = await fetch(url, { method, ...options }).catch(() => {
      throw new Error("The server does not answer. Check that g2screen is running.");
    });
    if (!response.ok) throw new Error(`The server answered ${response.status}. Reload the page.`);
    const answer = await response.json();
    if (answer.error) throw new Error(answer.error);
    return answer;
  }

  async function send(files, signal) {
    const total = files.reduce((sum, { file }) => sum + file.size, 0);
    const { batch, sliceBytes } = await call("POST", `${ROUTE}?bytes=${total}`);
    const url = `${ROUTE}/${batch}`;
    const unreadable = [];
    let sent = 0;
    try {
      for (const { file, path } of files) {
        let offset = 0;
        do {
          show("sending", `${file.name} · ${size(sent)} of ${size(total)}`, sent / (total || 1));
          const body = file.slice(offset, offset + sliceBytes);
          // The browser refuses a file that is locked, or that changed after it was chosen.
          if (!(await body.slice(0, 1).arrayBuffer().then(() => true, () => false))) {
            const reason = `${file.name} could not be read. If it is still being written, wait.`;
            if (offset) throw new Error(reason);
            unreadable.push(reason);
            break;
          }
          await call("PUT", `${url}?${new URLSearchParams({ path, offset })}`, { body, signal });
          offset += body.size;
          sent += body.size;
        } while (offset < file.size);
      }
    } catch (error) {
      call("DELETE", url).catch(() => {}); // the server also clears abandoned batches
      throw error;
    }
    show("storing", "Storing in the library…");
    const map = document.querySelector("[data-scan]")?.dataset.scan;
    const { ids, errors, passed, scans = [] } = await call("POST", map == null ? url : `${url}?map=${map}`);
    if (passed && !ids.length && !scans.length) errors.push(`There are no measurements in what you chose. ${passed}`);
    return { ids, scans, passed, errors: [...unreadable, ...errors] };
  }

  // Files picked from a search may share a name, and the browser does not tell their folders.
  function distinct(files) {
    const seen = new Map();
    return files.map(({ file, path }) => {
      const count = (seen.get(path.toLowerCase()) ?? 0) + 1;
      seen.set(path.toLowerCase(), count);
      return { file, path: count > 1 ? `(${count})/${path.replace(/^\//, "")}` : path };
    });
  }

  async function upload(listing, store) {
    const { signal } = (running = new AbortController());
    try {
      show("sending", "Looking at the files…");
      const files = (await listing).filter(({ path }) => !SYSTEM_FILE.test(path));
      if (!files.length) throw new Error("There are no files in what you chose.");
      const result = await send(distinct(files), signal);
      const stayed = store === pageStore();
      if (stayed && result.scans.length && !document.querySelector("[data-scan]")) {
        history.pushState({}, "", `/map?scan=${result.scans[0]}`);
        window.dispatchEvent(new CustomEvent("_dashprivate_pushstate")); // as dcc.Link does
      } else if (stayed) window.dash_clientside.set_props(store, { data: { ...result, at: Date.now() } });
      if (result.errors.length) show("ended", result.errors.join("\n"));
      else if (!stayed) {
        const page = result.scans.length ? "Map" : "Screening";
        show("ended", `Uploaded. You will find it on the ${page} page.`);
      } else show("");
    } catch (error) {
      show("ended", signal.aborted ? "Upload cancelled. Nothing was stored." : error.message);
    } finally {
      running = null;
    }
  }

  function enqueue(listing) {
    const store = pageStore();
    queue = queue.then(() => upload(listing, store));
  }

  async function filesUnder(entry) {
    if (entry.isFile) {
      const file = await new Promise((resolve, reject) => entry.file(resolve, reject));
      return [{ file, path: entry.fullPath }];
    }
    const reader = entry.createReader();
    const found = [];
    for (;;) {
      // Each call gives at most a hundred.
      const some = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
      if (!some.length) return found;
      for (const child of some) {
        if (!child.name.startsWith(".")) found.push(...(await filesUnder(child)));
      }
    }
  }

  const listed = (file) => ({ file, path: file.webkitRelativePath || file.name });
  const carriesFiles = (event) => event.dataTransfer?.types.includes("Files");

  document.addEventListener("dragover", (event) => {
    if (!carriesFiles(event)) return;
    event.preventDefault(); // or the browser would leave the app to show the file
    event.dataTransfer.dropEffect = pageStore() ? "copy" : "none";
    document.body.classList.toggle("dragging", Boolean(pageStore()));
  });

  document.addEventListener("dragleave", (event) => {
    if (!event.relatedTarget) document.body.classList.remove("dragging");
  });

  document.addEventListener("drop", (event) => {
    if (!carriesFiles(event)) return;
    event.preventDefault();
    document.body.classList.remove("dragging");
    if (!pageStore()) return;
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    const listings = items.map((item) => {
      const entry = item.webkitGetAsEntry();
      return entry?.isDirectory ? filesUnder(entry) : [listed(item.getAsFile())];
    });
    enqueue(Promise.all(listings).then((lists) => lists.flat()));
  });

  document.addEventListener("click", ({ target }) => {
    if (target.id === "upload-cancel") running?.abort();
    if (target.id === "upload-close") show("");
  });

  window.addEventListener("beforeunload", (event) => running && event.preventDefault());

  new MutationObserver(() => {
    for (const button of document.querySelectorAll("label[data-choose]")) {
      if (button.control) continue;
      const input = Object.assign(document.createElement("input"), {
        type: "file",
        multiple: true,
        webkitdirectory: button.dataset.choose === "folder",
      });
      input.addEventListener("change", () => {
        if (input.files.length) enqueue([...input.files].map(listed));
        input.value = ""; // so that the same file can be chosen again
      });
      button.append(input);
    }
  }).observe(document.body, { childList: true, subtree: true });
})();
