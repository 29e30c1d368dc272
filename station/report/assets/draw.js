"use strict";

const figures = new Map();
// Plotly fails in less room than its margins and legend take.
const widthFor = (element) => Math.max(260, Math.min(1024, element.parentElement.clientWidth));

// A fixed width lets the page print as it looks: Plotly does not redraw for the printer.
function draw(element, figure) {
  figures.set(element, figure);
  const layout = { ...figure.layout, width: widthFor(element) };
  if (layout.polar && layout.width < 440) {
    // The circle then reaches the legend's corner.
    layout.legend = { orientation: "h", x: 0, y: 1.1, yanchor: "bottom" };
    layout.margin = { ...layout.margin, l: 44, t: 60 };
  }
  // Only these buttons: one of Plotly's own uploads the chart.
  const modeBarButtons = [["toImage", ...(layout.polar ? [] : ["resetScale2d"])]];
  return Plotly.react(element, figure.data, layout, { displaylogo: false, modeBarButtons });
}

let resizing;
window.addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(() => {
    for (const [element, figure] of figures) {
      if (element.layout && element.layout.width !== widthFor(element)) draw(element, figure);
    }
  }, 100);
});
