const charts = [];
for (const figure of document.querySelectorAll("figure")) {
  const { traces, layout, views } = JSON.parse(figure.querySelector("script").textContent);
  const chart = figure.querySelector(".chart");
  const choice = figure.querySelector("select");
  const whole = {
    height: 370,
    margin: { l: 60, r: 15, t: 10, b: 45 },
    font: { family: "system-ui, Segoe UI, Helvetica, Arial, sans-serif", size: 12, color: "#1d2733" },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    ...layout,
  };
  const draw = () => {
    const shown = choice ? views[choice.selectedIndex].map((index) => traces[index]) : traces;
    Plotly.react(chart, shown, structuredClone(whole), { displayModeBar: false, responsive: true });
  };
  chart.style.height = `${whole.height}px`;
  choice?.addEventListener("change", draw);
  draw();
  charts.push(chart);
}
// Paper is narrower than a screen, and cannot be clicked open.
addEventListener("beforeprint", () => {
  document.querySelector(".warnings")?.setAttribute("open", "");
  for (const chart of charts) Plotly.relayout(chart, { width: 680 });
});
addEventListener("afterprint", () => {
  for (const chart of charts) Plotly.relayout(chart, { width: null, autosize: true });
});
