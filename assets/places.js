// What a tab remembers from page to page: the open measurement, and the table's view and order.
(() => {
  "use strict";

  const recall = (name) => JSON.parse(sessionStorage.getItem(`g2screen-${name}`));
  const keep = (name, value) => sessionStorage.setItem(`g2screen-${name}`, JSON.stringify(value));
  const address = (id) => `/?id=${encodeURIComponent(id)}`;
  window.g2places = { recall, keep, address };

  window.dash_clientside = {
    ...window.dash_clientside,
    places: {
      // From another page the link leads back to the measurement, and from that to the start.
      measureLink(path, search) {
        if (path !== "/") return [recall("measure") ?? "/", false];
        const query = new URLSearchParams(search);
        keep("measure", query.has("id") ? address(query.get("id")) + (query.has("follow") ? "&follow=1" : "") : null);
        return ["/", true];
      },

      neighbours({ id }) {
        const order = recall("order") ?? [];
        const place = order.indexOf(id);
        const [before, after] = [order[place - 1], order[place + 1]];
        const look = (other) => (other ? "button" : "button absent");
        return [
          place < 0 || order.length < 2,
          `${place + 1} of ${order.length}`,
          ...[before, after].flatMap((other) => [address(other ?? id), look(other)]),
        ];
      },
    },
  };
})();
