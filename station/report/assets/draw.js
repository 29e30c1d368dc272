"use strict";

// A fixed width lets the page print as it looks: Plotly does not redraw for the printer.
function draw(element, figure) {
  const layout = { ...figure.layout, width: Math.min(500, element.parentElement.clientWidth) };
  // Only these buttons: one of Plotly's own uploads the chart.
  const modeBarButtons = [["toImage", ...(layout.polar ? [] : ["resetScale2d"])]];
  return Plotly.react(element, figure.data, layout, { displaylogo: false, modeBarButtons });
}
