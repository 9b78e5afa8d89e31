// Draws the charts and switches the direction.
(() => {
  const content = JSON.parse(document.getElementById("content").textContent);
  const main = document.querySelector("main");
  const showNodes = content.nodes && nodeTable(content.nodes, document.getElementById("details").textContent, main);
  const figureOf = (place) => content.figures[main.dataset.direction][place.dataset.chart];

  function heightOf(place) {
    const { layout, is_map } = figureOf(place);
    return is_map ? Math.min(layout.height, place.clientWidth + layout.height - 540) : layout.height;
  }

  let drawings = 0;

  async function drawCharts() {
    const [turn, places] = [++drawings, main.querySelectorAll(".chart")];
    delete document.body.dataset.drawn;
    // All heights first, so that the page does not shift while it is drawn.
    for (const place of places) place.style.height = `${heightOf(place)}px`;
    for (const place of places) {
      const figure = figureOf(place);
      const layout = { ...structuredClone(figure.layout), height: heightOf(place) };
      const config = { responsive: true, displayModeBar: false, displaylogo: false };
      if (figure.is_map) {
        config.displayModeBar = "hover";
        config.modeBarButtons = [["zoom2d", "pan2d", "resetScale2d"]];
        // The captions were placed for the full size.
        if (layout.height < figure.layout.height) layout.annotations.length = Math.min(layout.annotations.length, 3);
      }
      const slices = layout.xaxis.categoryarray;
      if (slices) {
        // As many names as fit side by side.
        const longest = Math.max(...slices.map((key) => key.length));
        const room = Math.max(2, Math.floor((place.clientWidth - 80) / (longest * 7 + 20)));
        layout.xaxis.dtick = Math.ceil(slices.length / room);
      }
      await Plotly.newPlot(place, figure.data, layout, config);
      await new Promise((resume) => setTimeout(resume)); // the page stays usable meanwhile
      if (turn !== drawings) return;
    }
    document.body.dataset.drawn = main.dataset.direction;
  }

  function saveChart(name) {
    const place = main.querySelector(`[data-chart="${name}"]`);
    const filename = `${main.dataset.title}-${name}-${main.dataset.direction}`;
    const size = { width: Math.max(place.clientWidth, 640), height: place.clientHeight };
    return Plotly.downloadImage(place, { format: "svg", filename, ...size });
  }

  // Each direction's sections wait in a template while another's are shown.
  function showDirection(direction) {
    const shelf = (name) => document.querySelector(`template[data-direction="${name}"]`).content;
    if (direction !== main.dataset.direction) {
      shelf(main.dataset.direction).append(...main.childNodes);
      main.append(shelf(direction));
      main.dataset.direction = direction;
    }
    for (const button of document.querySelectorAll("button[data-direction]")) {
      button.setAttribute("aria-pressed", button.dataset.direction === direction);
    }
    showNodes?.();
    drawCharts();
  }

  // In the address, it outlasts a reload and goes along with a link.
  function rememberDirection() {
    const address = new URL(location);
    address.searchParams.set("direction", main.dataset.direction);
    try {
      history.replaceState(null, "", address);
    } catch {
      // A page in a sandboxed frame has no address of its own.
    }
  }

  function switchTo(direction) {
    const top = (section) => section.getBoundingClientRect().top;
    const reading = [...main.querySelectorAll("section")].findLast((one) => top(one) < innerHeight / 2);
    const before = reading && top(reading);
    showDirection(direction);
    const same = reading && document.getElementById(reading.id);
    if (same) scrollBy(0, top(same) - before);
    rememberDirection();
  }

  document.addEventListener("click", (event) => {
    const { direction, save } = event.target.closest("button")?.dataset ?? {};
    if (direction && direction !== main.dataset.direction) switchTo(direction);
    if (save) saveChart(save);
  });
  const bar = document.querySelector(".directions");
  if (bar) {
    addEventListener("popstate", rememberDirection);
    const fit = () => document.documentElement.style.setProperty("--bar", `${bar.offsetHeight}px`);
    new ResizeObserver(fit).observe(bar);
    fit();
  }
  const asked = new URLSearchParams(location.search).get("direction");
  showDirection(Object.hasOwn(content.figures, asked) ? asked : main.dataset.direction);
})();
