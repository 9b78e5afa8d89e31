"use strict";
// The node table: search, sorting, and the rows that open to a node's labels and ties.
// Users' text enters the page only as text nodes.
function nodeTable(nodes, packed, main) {
  const PAGE_ROWS = 15;
  const MOST_NAMED_SLICES = 14;
  const { columns, labels, slices } = nodes;
  const ids = columns[0].values;
  const column = (title) => columns.find((one) => one.title === title);
  const isShown = (one) => (one.direction ?? main.dataset.direction) === main.dataset.direction;
  const table = { query: "", page: 0, sortedBy: null, descending: false, rows: [], open: null };
  const number = (value) => value.toLocaleString("en", { maximumSignificantDigits: 9 });
  const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

  function element(tag, className, ...children) {
    const made = document.createElement(tag);
    if (className) made.className = className;
    made.append(...children);
    return made;
  }

  // Letters that are no base letter with an accent, but are typed as if they were.
  const PLAIN = { ø: "o", æ: "ae", œ: "oe", ß: "ss", ł: "l", đ: "d", ð: "d", þ: "th", ħ: "h", ı: "i", ς: "σ", "’": "'" };
  const ACCENTS = /[\u0300-\u036f\u0591-\u05c7\u064b-\u0655\u0670\u200b-\u200f\ufe0f]/g;
  const fold = (text) =>
    text.normalize("NFKD").toLowerCase().replace(ACCENTS, "").replace(/[^\0-~]/g, (sign) => PLAIN[sign] ?? sign);
  let folded;

  function matching(query) {
    folded ??= columns.filter((one) => one.searched).map((one) => one.values.map(fold));
    const named = labels.map(([name]) => fold(name).includes(query));
    const labelled = columns.filter((one) => one.kind === "label");
    return [...ids.keys()].filter(
      (row) => folded.some((texts) => texts[row].includes(query)) || labelled.some((one) => named[one.values[row]]),
    );
  }

  function findRows() {
    const typed = table.query.trim();
    let query = fold(typed);
    let rows = query ? matching(query) : [...ids.keys()];
    // A handle or a link may be pasted with more than the data has.
    const bare = query.replace(/^([@#]|https?:\/\/(www\.)?)/, "").replace(/\/$/, "");
    if (bare && bare !== query && !rows.some((row) => folded[0][row] === query)) {
      [query, rows] = [bare, matching(bare)];
    }
    if (table.sortedBy === null) {
      const fit = (row) => (ids[row] === typed) + 2 * (folded[0][row] === query) + folded.some((texts) => texts[row] === query);
      if (query) rows.sort((one, two) => fit(two) - fit(one));
    } else {
      const { kind, values } = columns.find((one) => one.title === table.sortedBy && isShown(one));
      const key = (row) => (kind === "label" ? (labels[values[row]]?.[0] ?? null) : values[row]);
      const worded = kind === "label" || kind === "text";
      const compare = worded ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => a - b;
      const sign = table.descending ? -1 : 1;
      rows.sort((one, two) => {
        const [a, b] = [key(one), key(two)];
        return a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b);
      });
    }
    Object.assign(table, { rows, page: Math.max(0, Math.floor(rows.indexOf(table.open) / PAGE_ROWS)) });
  }

  function chip(code) {
    if (code < 0) return element("span", "none", "no label");
    const dot = element("i");
    dot.style.background = labels[code][1];
    return element("span", "chip", dot, element("bdi", "", labels[code][0]));
  }

  const isNumeric = (one) => one.kind === "number" || one.kind === "count";

  function cell(one, row) {
    const value = one.values[row];
    if (one === columns[0]) {
      const button = element("button", "opener", element("bdi", "", value));
      button.setAttribute("aria-expanded", row === table.open);
      return element("td", "id", button);
    }
    if (one.kind === "text") return element("td", one.searched ? "id" : "", element("bdi", "", value));
    if (one.kind === "slice") return element("td", "", slices[value]);
    if (isNumeric(one)) {
      const digits = { minimumFractionDigits: one.kind === "number" ? 2 : 0 };
      return element("td", "number", value === null ? "–" : value.toLocaleString("en", digits));
    }
    return value < 0 ? element("td", "none", "–") : element("td", "", chip(value));
  }

  function heading(one) {
    const button = element("button", "", one.title);
    button.dataset.sort = columns.indexOf(one);
    const made = element("th", isNumeric(one) ? "number" : "", button);
    if (one.title === table.sortedBy) made.setAttribute("aria-sort", table.descending ? "descending" : "ascending");
    return made;
  }

  function explainCommand(id, row) {
    const quoted = /^[\p{L}\p{N}_@.:/-]+$/u.test(id) ? id : `'${id.replaceAll("'", "'\\''")}'`;
    const side = column("Side")?.values[row];
    const options = nodes.explain + (side ? ` --side ${side}` : "");
    const words = id.startsWith("-") ? `${options} -- ${quoted}` : `${quoted} ${options}`;
    return element("code", "", `glp explain ${words}`);
  }

  let details;

  function unpack(text) {
    if (!text) return null;
    const bytes = Uint8Array.from(atob(text), (sign) => sign.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  }

  function overTime(history, row) {
    const first = history.counts.slice(0, row).reduce((sum, count) => sum + count, 0);
    const own = history[main.dataset.direction];
    const visits = [];
    for (let at = first; at < first + history.counts[row]; at++) {
      const slice = history.steps[at] + (visits.at(-1)?.slice ?? 0);
      visits.push({ slice, label: own.labels[at], percent: own.percents[at] });
    }
    const strip = element("div", "history");
    strip.style.maxWidth = `${36 * slices.length}px`;
    for (const { slice, label, percent } of visits) {
      const bar = element("i");
      bar.title = `${slices[slice]}: ${label < 0 ? "no label" : `${labels[label][0]}, ${percent}%`}`;
      Object.assign(bar.style, {
        left: `${(100 * slice) / slices.length}%`,
        width: `${90 / slices.length}%`,
        height: `${label < 0 ? 12 : Math.max(percent, 12)}%`,
        background: labels[label]?.[1] ?? "var(--line)",
      });
      strip.append(bar);
    }
    // A long history is told in spells of one label.
    const spells = [];
    for (const visit of visits) {
      if (visits.length > MOST_NAMED_SLICES && spells.at(-1)?.[0].label === visit.label) spells.at(-1).push(visit);
      else spells.push([visit]);
    }
    const lines = spells.map((spell) => {
      const [from, to] = [spell[0], spell.at(-1)];
      const percent = Math.round(spell.reduce((sum, visit) => sum + visit.percent, 0) / spell.length);
      const when = slices[from.slice] + (from === to ? "" : ` to ${slices[to.slice]}`);
      return element("li", "", element("span", "none", when), " ", chip(from.label), from.label < 0 ? "" : ` ${percent}%`);
    });
    const active = column("Slices").values[row];
    const thinned = visits.length < active ? ` ${number(visits.length)} of them are shown.` : "";
    const summary = `It is in ${number(active)} of ${counted(slices.length, "slice")}.${thinned} Height shows confidence.`;
    return element("div", "", element("h3", "", "Labels over time"), element("p", "", summary), strip, element("ul", "spells", ...lines));
  }

  const TIED = { out: "It points to", in: "It is pointed to by", undirected: "It is linked to", linked: "It is linked to" };

  function evidence(all, row) {
    const direction = main.dataset.direction;
    const own = all[direction];
    const when = slices ? ` in ${slices[column("As of").values[row]]}` : "";
    const made = element("div", "", element("h3", "", `Main evidence${when}`));
    const say = (...parts) => made.append(element("p", "", ...parts));
    const seeds = column("Seed of").values;
    if (seeds[row] >= 0) say("It is a seed: it was given the label ", chip(seeds[row]), ".");
    const degree = own.degrees[row];
    const entries = (width, list) => Array.from({ length: width }, (_, at) => row * width + at).filter((at) => list[at] >= 0);
    const shares = entries(all.labels, own.labels).flatMap((at) => [", ", chip(own.labels[at]), ` ${own.percents[at] || "<1"}%`]);
    if (degree < 0) say("The page has no room for the ties of this slice.");
    else if (!degree) say(`${TIED[direction]} no other node.`);
    else {
      const tied = all.items ? `It has ${counted(degree, "item")}, which link${degree === 1 ? "s" : ""} it to others` : `${TIED[direction]} ${counted(degree, "node")}`;
      say(`${tied}. `, ...(shares.length ? ["By weight, these are ", ...shares.slice(1), "."] : ["None of them has a label."]));
    }
    const lines = entries(all.named, own.others).map((at) => {
      const [other, label, weight] = [own.others[at], chip(own.otherLabels[at]), own.weights[at]];
      if (all.items) {
        return element("li", "", element("bdi", "", all.items[other]), " ", label, element("span", "none", ` with ${counted(weight, "other")}`));
      }
      const link = element("button", "link", element("bdi", "", column("Name")?.values[other] || ids[other]));
      link.dataset.node = other;
      return element("li", "", link, " ", label, element("span", "none", ` ${seeds[other] < 0 ? "" : "seed, "}weight ${number(weight)}`));
    });
    const among = nodes.shown < nodes.total ? " within this table" : "";
    const title = all.items ? "Its most telling items, with the commonest label on each:" : `Its strongest ties${among}:`;
    if (lines.length) made.append(element("p", "", title), element("ul", "ties", ...lines));
    if (direction === "linked") made.append(element("p", "note", "Its ties in the other slices count too."));
    if (nodes.layered) made.append(element("p", "note", "These are the ties of all layers. Any words and features count too."));
    const traces = nodes.layered ? " gives its evidence by signal." : " traces its label back to the seeds.";
    if (nodes.explain !== null) made.append(element("p", "note", explainCommand(ids[row], row), traces));
    return made;
  }

  function opened(row, span) {
    const panel = element("div", "node-details");
    panel.style.width = `${main.querySelector("#node-table").parentElement.clientWidth}px`;
    details ??= Promise.all(packed.split(" ").map(async (text) => unpack(text)));
    details.then(
      ([history, ties]) => panel.append(...(history ? [overTime(history, row)] : []), evidence(ties, row)),
      () => panel.append("This browser is too old to unpack a node's details."),
    );
    const wide = element("td", "", panel);
    wide.colSpan = span;
    return element("tr", "opened", wide);
  }

  function showMiss() {
    const typed = table.query.trim();
    const advice =
      nodes.explain === null
        ? ["The study's owner can look it up with ", element("code", "", "glp explain"), "."]
        : [explainCommand(typed), " looks in the whole study, and suggests similar ids."];
    const miss = main.querySelector("#node-miss");
    miss.replaceChildren(`${nodes.scope} ${nodes.missing} `, ...advice);
    miss.hidden = table.rows.length > 0;
  }

  function showRows() {
    const first = table.page * PAGE_ROWS;
    const [rows, shown] = [table.rows.slice(first, first + PAGE_ROWS), columns.filter(isShown)];
    const lines = rows.flatMap((row) => {
      const line = element("tr", "", ...shown.map((one) => cell(one, row)));
      line.dataset.row = row;
      return row === table.open ? [line, opened(row, shown.length)] : [line];
    });
    const head = element("thead", "", element("tr", "", ...shown.map(heading)));
    main.querySelector("#node-table").replaceChildren(head, element("tbody", "", ...lines));
    const [from, to, all] = [first + 1, first + rows.length, table.rows.length].map(number);
    main.querySelector("#node-count").textContent = rows.length ? `${from}–${to} of ${all}` : "No node matches";
    main.querySelector('[data-page="-1"]').disabled = first === 0;
    main.querySelector('[data-page="1"]').disabled = first + PAGE_ROWS >= table.rows.length;
    showMiss();
  }

  function show() {
    main.querySelector("#node-search").value = table.query;
    findRows();
    showRows();
  }

  function sortBy(index) {
    const { title } = columns[index];
    table.descending = title === table.sortedBy ? !table.descending : isNumeric(columns[index]);
    Object.assign(table, { sortedBy: title, open: null });
    show();
    main.querySelector(`[data-sort="${index}"]`).focus();
  }

  const focusOn = (row) => main.querySelector(`[data-row="${row}"] .opener`).focus();

  main.addEventListener("click", (event) => {
    const { page, sort, node } = event.target.closest("button")?.dataset ?? {};
    const row = event.target.closest("[data-row]")?.dataset.row;
    if (sort) sortBy(Number(sort));
    if (page) {
      table.page += Number(page);
      showRows();
    }
    if (node) {
      Object.assign(table, { query: ids[node], open: Number(node) });
      show();
      focusOn(node);
    }
    // Dragging over an id, to copy it, leaves its row as it is.
    if (row && (getSelection().isCollapsed || event.target.closest("button"))) {
      table.open = table.open === Number(row) ? null : Number(row);
      showRows();
      focusOn(row);
    }
  });
  main.addEventListener("input", (event) => {
    Object.assign(table, { query: event.target.value, open: null });
    findRows();
    showRows();
  });
  return show;
}
