// The Screening page's table, counts and plot. The server sends only the rows that have changed,
// and all that follows from a search, a sort or a tick is worked out here.
// Names and notes are users' text: they go into text nodes, or are escaped for Plotly.
(() => {
  "use strict";

  const GROUPS = ["single", "probably_single", "undecided", "probably_multi", "multi", "no_dip", "trouble"];
  const PLOT_TOP = 1.3; // a bunching peak must not flatten everyone else
  const BUSY_PLOT_MS = 1500;
  const GRID_WAIT_MS = 30;
  const EVENTS = [
    ...["modelUpdated", "selectionChanged", "sortChanged", "filterChanged", "cellFocused", "headerFocused"],
    ...["cellKeyDown", "cellEditingStarted", "cellEditRequest"],
  ];
  const HINT = "Click a row to read its warnings. Enter opens it, and Space ticks it.";

  let rows = new Map();
  let grid = null; // its API, once it has loaded
  let gridTimer = null;
  let nextPoints = [];
  let plotTimer = null;
  let focusedId = null;
  let noteBeforeEditing = "";
  const sent = new Map();

  const element = (...parts) => window.React.createElement(...parts);
  const { recall, keep, address } = window.g2places;
  const isPending = (row) => row.state === "waiting" || row.state === "working";
  const groupOf = (row) => (row.judged ? row.verdict : isPending(row) ? null : "trouble");
  const counted = (count) => `${count.toLocaleString("en")} measurement${count === 1 ? "" : "s"}`;
  const escaped = (text) => text.replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);

  // Most values stay as they are from one save to the next, and each change costs a render.
  function set(id, props) {
    const text = JSON.stringify(props);
    if (sent.get(id) !== text) window.dash_clientside.set_props(id, props);
    sent.set(id, text);
  }

  const open = (id) => window.dash_clientside.set_props("screening-location", { href: address(id) });

  function fill(changes, search, sample, groups) {
    if (!changes) return [[], null];
    if (changes.first) sent.clear(); // the page has been built anew
    const changed = new Map(changes.rows.map((row) => [row.id, row]));
    rows = new Map(changes.ids.map((id) => [id, changed.get(id) ?? rows.get(id)]));
    const all = [...rows.values()];
    const words = (search ?? "").toLowerCase().split(/\s+/);
    // A sample that has lost its last row can no longer be chosen, and must not hide the others.
    const chosen = changes.samples.find(({ value }) => value === sample);
    const found = all.filter((row) => {
      const text = [row.name, row.sample, row.note, row.reason, ...row.warnings].join(" ").toLowerCase();
      return (!chosen || row.sample_id === sample) && words.every((w) => text.includes(w));
    });
    const real = found.filter((row) => !row.simulated);
    const counting = real.length ? real : found;
    showSamples(changes.samples, counting);
    summarise(counting, real.length ? all.filter((row) => !row.simulated).length : all.length);
    explain();
    const shown = found.filter((row) => !groups?.length || groups.includes(groupOf(row)));
    // The grid's code may come long after the rows. The plot and Export do not wait for it.
    if (!hasGrid()) {
      publish([...shown].sort((a, b) => a.rank - b.rank), []);
      awaitGrid();
    }
    return [shown, changes.cursor];
  }

  const hasGrid = () => Boolean(grid) && !grid.isDestroyed();

  // Listening and the first reading happen in one go, so that no change can fall between them.
  function awaitGrid() {
    clearTimeout(gridTimer);
    if (!document.getElementById("screening")) return;
    try {
      grid = window.dash_ag_grid.getApi("screening-grid");
    } catch {
      grid = null;
    }
    if (!hasGrid()) {
      gridTimer = setTimeout(awaitGrid, GRID_WAIT_MS);
      return;
    }
    const view = recall("table");
    if (view) {
      grid.applyColumnState({ state: view.sorts });
      grid.setFilterModel(view.filters);
    }
    for (const type of EVENTS) grid.addEventListener(type, onGridEvent);
    readTable(grid);
  }

  function keepView(api) {
    const sorts = api.getColumnState().map(({ colId, sort, sortIndex }) => ({ colId, sort, sortIndex }));
    keep("table", { sorts, filters: api.getFilterModel() });
  }

  function showSamples(samples, found) {
    const data = samples.map(({ value, label }) => ({ value, label })).sort((a, b) => byName(a.label, b.label));
    set("screening-sample", { data, display: data.length ? "block" : "none" });
    const only = samples.find(({ value, size }) => size > 1 && size === found.length && found.every((row) => row.sample_id === value));
    set("screening-sample-line", { hidden: !only });
    if (!only) return;
    const { name, simulated, learns } = only;
    set("screening-sample-shown", { data: { name, simulated, learns } });
    set("screening-sample-name", { children: only.label });
    set("screening-sample-totals", { children: only.totals });
    set("screening-learning", { children: `Learning is ${learns ? "on" : "off"}…` });
  }

  function summarise(found, total) {
    const done = found.filter((row) => !isPending(row)).length;
    const title = found.length < total ? `${found.length} of ${counted(total)}` : counted(total);
    set("screening-total", { children: done < found.length ? `${done} of ${found.length} analysed` : title });
    set("screening-progress", { hidden: done === found.length, value: `${done}`, max: `${found.length || 1}` });
    for (const group of GROUPS) {
      const count = found.filter((row) => groupOf(row) === group).length;
      set(`screening-count-${group}`, { children: `${count}` });
      set(`screening-share-${group}`, { style: { width: `${(100 * count) / (found.length || 1)}%` } });
    }
  }

  function toggle(_clicks, groups) {
    const { triggered, triggered_id: tile } = window.dash_clientside.callback_context;
    if (!triggered[0]?.value) return window.dash_clientside.no_update;
    return GROUPS.filter((group) => Boolean(groups?.includes(group)) !== (group === tile.group));
  }

  // The filters are lifted, as they could hide what has just been added.
  function showAdded({ ids, passed }) {
    keep("table", recall("table") && { ...recall("table"), filters: null });
    if (hasGrid()) grid.setFilterModel(null);
    return ["", null, [], `Added ${counted(ids.length)}. ${passed ?? ""}`];
  }

  function showFilledColumns(api) {
    for (const column of api.getColumns().filter((each) => each.getColDef().context?.optional)) {
      const isWanted = column.isFilterActive() || [...rows.values()].some((row) => row[column.getId()] != null);
      if (isWanted !== column.isVisible()) api.setColumnsVisible([column], isWanted);
    }
  }

  function readTable(api) {
    if (api.isDestroyed()) return;
    showFilledColumns(api);
    const nodes = [];
    api.forEachNodeAfterFilterAndSort((node) => nodes.push(node));
    // A ticked row that a column's filter hides must not be deleted unseen.
    const selected = nodes.filter((node) => node.isSelected()).map((node) => node.id);
    publish(nodes.map((node) => node.data), selected);
  }

  // All that follows from the rows shown, in their order, and from the ids of those that are ticked.
  function publish(shown, selected) {
    const [ids, ticked] = [shown.map((row) => row.id), new Set(selected)];
    const scope = selected.length ? `${selected.length} ticked` : `${shown.length} shown`;
    keep("order", ids);
    set("screening-selection", { children: selected.length ? scope : "" });
    set("screening-export-scope", { children: `Of the ${scope}` });
    for (const id of ["details", "settings", "delete"]) set(`screening-${id}`, { disabled: !selected.length });
    set("screening-vouch", { hidden: !selected.length });
    set("screening-chosen", { data: { shown: ids, selected } });
    const points = shown.map((row, index) => ({ ...row, x: index + 1, ticked: ticked.has(row.id) }));
    // Plotly is slow, so while a batch fills in, the plot is drawn only now and then.
    nextPoints = points.filter((row) => row.g2_zero != null);
    plotTimer ??= setTimeout(() => {
      plotTimer = null;
      if (document.getElementById("screening")) set("screening-points", { data: nextPoints });
    }, shown.some(isPending) ? BUSY_PLOT_MS : 0);
  }

  function plot(points, figure) {
    if (!points) return window.dash_clientside.no_update;
    const size = points.length > 80 ? 5 : 8;
    const data = figure.data.map((trace) => {
      const own = points.filter((row) => row.verdict === trace.meta.verdict);
      const reach = (row, end) => (row.g2_zero > PLOT_TOP ? 0 : Math.abs((end ?? row.g2_zero) - row.g2_zero));
      return {
        ...trace,
        x: own.map((row) => row.x),
        y: own.map((row) => Math.min(row.g2_zero, PLOT_TOP)),
        customdata: own.map((row) => row.id),
        hovertext: own.map((row) => `${escaped(row.name)}<br>${row.label}: ${row.text.g2_zero} (${row.text.interval})`),
        marker: {
          ...trace.marker,
          size: own.map((row) => (row.ticked ? size + 6 : size)),
          symbol: own.map((row) => (row.g2_zero > PLOT_TOP ? "triangle-up" : trace.meta.symbol)),
        },
        error_y: {
          ...trace.error_y,
          array: own.map((row) => reach(row, row.g2_zero_high)),
          arrayminus: own.map((row) => reach(row, row.g2_zero_low)),
        },
      };
    });
    const top = points.reduce((most, row) => Math.max(most, Math.min(row.g2_zero, PLOT_TOP)), 1);
    const last = points.at(-1)?.x ?? 1;
    const xaxis = { ...figure.layout.xaxis, range: [0.3, last + 0.7], dtick: last < 12 ? 1 : undefined };
    const yaxis = { ...figure.layout.yaxis, range: [-0.05, 1.1 * top] };
    const [limit] = figure.layout.shapes;
    const lines = new Set(points.length ? points.map((row) => row.line) : [limit.y0]);
    const shapes = [...lines].map((line) => ({ ...limit, y0: line, y1: line }));
    return { data, layout: { ...figure.layout, xaxis, yaxis, shapes } };
  }

  // The focused row's messages in full, where the keyboard can reach them too.
  function explain(text) {
    const row = rows.get(focusedId);
    const assumed = row?.assumptions.length ? ["Assumed:", ...row.assumptions] : [];
    const sentences = row && [row.reason, ...row.warnings.filter((line) => line !== row.reason), ...assumed].join(" ").trim();
    set("screening-detail", { children: text ?? (row ? `${row.name}: ${sentences || "no warnings."}` : HINT) });
  }

  function onGridEvent(event) {
    const { api, column, data, type } = event;
    if (type === "modelUpdated" || type === "selectionChanged") {
      // Not from within the grid's own render.
      queueMicrotask(() => readTable(api));
    } else if (type === "sortChanged" || type === "filterChanged") {
      if (!api.isDestroyed()) keepView(api);
    } else if (type === "cellFocused" && event.rowIndex != null) {
      focusedId = api.getDisplayedRowAtIndex(event.rowIndex)?.id;
      explain();
    } else if (type === "headerFocused" && column.getColDef().context) {
      explain(`${column.getColDef().context.explanation} Enter sorts, and Ctrl+Enter filters.`);
    } else if (type === "cellKeyDown" && event.event.key === "Enter" && column.getId() !== "note") {
      open(data.id);
    } else if (type === "cellEditingStarted") {
      noteBeforeEditing = data.note;
    } else if (type === "cellEditRequest" && (event.newValue ?? "") !== noteBeforeEditing) {
      const note = { id: data.id, text: event.newValue ?? "", replacing: noteBeforeEditing, at: Date.now() };
      window.dash_clientside.set_props("screening-note", { data: note });
    }
  }

  const byName = new Intl.Collator("en", { numeric: true }).compare;

  window.dash_clientside = window.dash_clientside ?? {};
  window.dash_clientside.screening = {
    fill,
    toggle,
    plot,
    showAdded,
    pressed: (groups, tiles) => tiles.map(({ group }) => String(Boolean(groups?.includes(group)))),
    openPoint: (click) => open(click.points[0].customdata),
  };

  window.dashAgGridFunctions = Object.assign(window.dashAgGridFunctions ?? {}, {
    byName,
    byRank: (_a, _b, first, second) => first.data.rank - second.data.rank,
    byLength: (first, second) => first.length - second.length,
    blanksLast(a, b, _first, _second, descending) {
      if (a == null || b == null) return ((a == null) - (b == null)) * (descending ? -1 : 1);
      return a - b;
    },
    shortNumber: (value) => (value == null ? "" : `${Number(value.toPrecision(5))}`),
    shortTime(stamp) {
      const isToday = stamp.startsWith(new Date().toLocaleDateString("sv"));
      return isToday ? stamp.slice(11) : stamp.slice(0, 10);
    },
  });

  window.dashAgGridComponentFunctions = Object.assign(window.dashAgGridComponentFunctions ?? {}, {
    ScreeningHeader: ({ displayName, column }) =>
      element("span", { className: "term", "data-explanation": column.getColDef().context.explanation }, displayName),
    ScreeningName({ data }) {
      function onClick(event) {
        if (event.ctrlKey || event.metaKey || event.shiftKey) return;
        event.preventDefault();
        open(data.id);
      }
      const mark = data.simulated && !/simulated/i.test(`${data.name} ${data.sample}`) ? " (simulated)" : "";
      const where = (data.sample ? ` in ${data.sample}` : "") + mark;
      return element(
        "a",
        { href: address(data.id), title: data.name, tabIndex: -1, className: "name", onClick },
        data.short_name,
        where && element("span", { className: "muted" }, where),
      );
    },
    ScreeningVerdict({ data, value }) {
      const look = data.verdict ? `verdict-${data.verdict}` : `state-${data.state}`;
      if (data.state !== "question") return element("span", { className: `badge ${look}` }, value);
      return element("a", { className: `badge ${look}`, href: address(data.id), tabIndex: -1 }, value);
    },
    ScreeningMethod({ value }) {
      if (!value?.endsWith("?")) {
        return element("span", { className: `call verdict-${value?.toLowerCase()}` }, value);
      }
      return element("span", { className: "muted", title: "A leaning: there is no call yet." }, value);
    },
    ScreeningWarnings({ data, value }) {
      if (!data.judged || !value.length) return null;
      const count = element("span", { className: "count" }, value.length);
      return element("span", { className: "muted", title: value.join("\n") }, count, value.join(" "));
    },
  });
})();
