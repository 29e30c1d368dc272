"use strict";

const figures = new Map();
// Plotly fails in less room than its margins and legend take.
const widthFor = (element) => Math.max(260, Math.min(1024, element.parentElement.clientWidth));

// A fixed width lets the page print as it looks: Plotly does not redraw for the printer.
function draw(element, figure) {
  figures.set(element, figure);
  const layout = { ...figure.layout, width: widthFor(element) };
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
