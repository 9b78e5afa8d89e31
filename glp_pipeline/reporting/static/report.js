"use strict";
// Draws the charts, switches the direction and runs the node table.
// Users' text enters the page only as text nodes.
(() => {
  const PAGE_ROWS = 15;
  const content = JSON.parse(document.getElementById("content").textContent);
  const main = document.querySelector("main");

  function element(tag, className, ...children) {
    const made = document.createElement(tag);
    if (className) made.className = className;
    made.append(...children);
    return made;
  }

  let drawings = 0;

  async function drawCharts() {
    const [turn, direction] = [++drawings, main.dataset.direction];
    delete document.body.dataset.drawn;
    for (const place of main.querySelectorAll(".chart")) {
      const figure = content.figures[direction][place.dataset.chart];
      const layout = structuredClone(figure.layout);
      const config = { responsive: true, displayModeBar: false, displaylogo: false };
      if (figure.is_map) {
        layout.height = Math.min(layout.height, place.clientWidth + 60);
        config.displayModeBar = "hover";
        config.modeBarButtons = [["zoom2d", "pan2d", "resetScale2d"]];
      }
      const slices = layout.xaxis.categoryarray;
      if (slices) {
        // As many names as fit side by side.
        const room = Math.max(2, Math.floor((place.clientWidth - 80) / (slices[0].length * 7 + 20)));
        layout.xaxis.dtick = Math.ceil(slices.length / room);
      }
      place.style.height = `${layout.height}px`;
      await Plotly.newPlot(place, figure.data, layout, config);
      await new Promise((resume) => setTimeout(resume)); // the page stays usable meanwhile
      if (turn !== drawings) return;
    }
    document.body.dataset.drawn = direction;
  }

  function saveChart(name) {
    const place = main.querySelector(`[data-chart="${name}"]`);
    const filename = `${main.dataset.title}-${name}-${main.dataset.direction}`;
    const size = { width: Math.max(place.clientWidth, 640), height: place.clientHeight };
    return Plotly.downloadImage(place, { format: "svg", filename, ...size });
  }

  // Each direction's sections wait in a template while another's are shown.
  function showDirection(direction) {
    if (direction === main.dataset.direction) return;
    const shelf = (name) => document.querySelector(`template[data-direction="${name}"]`).content;
    shelf(main.dataset.direction).append(...main.childNodes);
    main.append(shelf(direction));
    main.dataset.direction = direction;
    for (const button of document.querySelectorAll("button[data-direction]")) {
      button.setAttribute("aria-pressed", button.dataset.direction === direction);
    }
    show();
  }

  const table = { query: "", page: 0, sortedBy: null, descending: false, rows: [] };

  function findRows() {
    const { columns, labels } = content.nodes;
    const query = table.query.trim().normalize("NFC").toLowerCase();
    const ids = columns[0].values;
    const named = labels.map(([name]) => name.toLowerCase().includes(query));
    const labelled = columns.filter((column) => column.kind === "label");
    const texts = columns.filter((column) => column.searched);
    const rows = [...ids.keys()].filter(
      (row) =>
        texts.some((c) => c.values[row].toLowerCase().includes(query)) ||
        labelled.some((c) => named[c.values[row]]),
    );
    if (table.sortedBy === null) {
      const exact = (row) => ids[row].toLowerCase() === query;
      if (query) rows.sort((one, two) => exact(two) - exact(one));
    } else {
      const { kind, values } = columns[table.sortedBy];
      const key = (row) => (kind === "label" ? (labels[values[row]]?.[0] ?? null) : values[row]);
      const worded = kind === "label" || kind === "text";
      const compare = worded ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => a - b;
      const sign = table.descending ? -1 : 1;
      rows.sort((one, two) => {
        const [a, b] = [key(one), key(two)];
        return a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b);
      });
    }
    Object.assign(table, { rows, page: 0 });
  }

  const isNumeric = (column) => column.kind === "number" || column.kind === "count";

  function cell(column, row) {
    const value = column.values[row];
    if (column.kind === "text") return element("td", "id", element("bdi", "", value));
    if (isNumeric(column)) {
      const digits = { minimumFractionDigits: column.kind === "number" ? 2 : 0 };
      return element("td", "number", value === null ? "–" : value.toLocaleString("en", digits));
    }
    if (value < 0) return element("td", "none", "–");
    const [name, colour] = content.nodes.labels[value];
    const dot = element("i");
    dot.style.background = colour;
    return element("td", "", element("span", "chip", dot, element("bdi", "", name)));
  }

  function heading(column, index) {
    const button = element("button", "", column.title);
    button.dataset.sort = index;
    const made = element("th", isNumeric(column) ? "number" : "", button);
    if (index === table.sortedBy) {
      made.setAttribute("aria-sort", table.descending ? "descending" : "ascending");
    }
    return made;
  }

  function showRows() {
    const { columns } = content.nodes;
    const first = table.page * PAGE_ROWS;
    const shown = table.rows.slice(first, first + PAGE_ROWS);
    const lines = shown.map((row) => element("tr", "", ...columns.map((c) => cell(c, row))));
    const head = element("thead", "", element("tr", "", ...columns.map(heading)));
    main.querySelector("#node-table").replaceChildren(head, element("tbody", "", ...lines));
    const [from, to, all] = [first + 1, first + shown.length, table.rows.length].map((number) =>
      number.toLocaleString("en"),
    );
    const count = shown.length ? `${from}–${to} of ${all}` : "No node matches";
    main.querySelector("#node-count").textContent = count;
    main.querySelector('[data-page="-1"]').disabled = first === 0;
    main.querySelector('[data-page="1"]').disabled = first + PAGE_ROWS >= table.rows.length;
  }

  function sortBy(index) {
    const again = index === table.sortedBy;
    table.descending = again ? !table.descending : isNumeric(content.nodes.columns[index]);
    table.sortedBy = index;
    findRows();
    showRows();
    main.querySelector(`[data-sort="${index}"]`).focus();
  }

  function show() {
    if (content.nodes) {
      main.querySelector("#node-search").value = table.query;
      showRows();
    }
    drawCharts();
  }

  document.addEventListener("click", (event) => {
    const { direction, save, page, sort } = event.target.closest("button")?.dataset ?? {};
    if (direction) showDirection(direction);
    if (save) saveChart(save);
    if (sort) sortBy(Number(sort));
    if (page) {
      table.page += Number(page);
      showRows();
    }
  });
  main.addEventListener("input", (event) => {
    table.query = event.target.value;
    findRows();
    showRows();
  });
  if (content.nodes) findRows();
  show();
})();
