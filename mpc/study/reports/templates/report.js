// Draws the plots, zooms the linked ones together, and shows every step once few enough are in view.
const MOST_STEPS = 1500;
const plots = [...document.querySelectorAll(".plot")].map((element) => ({ element }));

// The first index of `stamps` at or after a time, both as ISO text.
function place(stamps, time) {
  const index = stamps.findIndex((stamp) => stamp >= String(time).replace(" ", "T"));
  return index < 0 ? stamps.length : index;
}

// A row of cells has one value fewer than it has edges.
const valuesWithin = ({ y, z }, from, to) =>
  z ? { z: z.map((row) => row.slice(from, to - 1)) } : { y: y.slice(from, to) };

function traces({ data, detail, axes }, range) {
  if (range && detail) {
    const cuts = axes.map((x) => [Math.max(place(x, range[0]) - 1, 0), place(x, range[1]) + 1]);
    if (cuts.every(([from, to]) => to - from <= MOST_STEPS)) {
      return detail.map((trace) => ({
        ...trace,
        x: axes[trace.x].slice(...cuts[trace.x]),
        ...valuesWithin(trace, ...cuts[trace.x]),
      }));
    }
  }
  return data.map((trace) => ({ ...trace, x: axes[trace.x] }));
}

function draw({ element, content }, range) {
  const layout = structuredClone(content.layout);
  for (const key of Object.keys(layout)) {
    if (range && key.startsWith("xaxis")) layout[key].range = [...range];
  }
  return Plotly.react(element, traces(content, range), layout, { ...CONFIG, doubleClick: "autosize" });
}

function zoom(source, change) {
  const keys = Object.keys(change).filter((key) => key.startsWith("xaxis"));
  if (!keys.length || source.element.layout.xaxis.type !== "date") return;
  const whole = keys.some((key) => key.endsWith("autorange"));
  const range = whole ? null : [...source.element.layout.xaxis.range];
  for (const plot of plots) {
    if (plot === source || (source.content.linked && plot.content?.linked)) {
      setTimeout(() => draw(plot, range));
    }
  }
}

(async () => {
  for (const plot of plots) {
    plot.content = JSON.parse(plot.element.firstElementChild.textContent);
    plot.element.replaceChildren();
    await draw(plot, null);
    plot.element.on("plotly_relayout", (change) => zoom(plot, change));
    await new Promise((resume) => setTimeout(resume)); // keep the page responsive
  }
  document.body.dataset.drawn = plots.length;
})();
