// Draws the chart that the form asks for. The data's text never becomes markup.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const form = byId("choices");
  const names = Object.keys(data.axes);
  const PLAIN_LOOK = { color: "#0072B2", symbol: "circle" }, COLOURS = 8;
  const MOST_PANELS = 12, MOST_CURVES = 60;
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const labelOf = (name, row) => (name ? data.axes[name].labels[data.axes[name].codes[row]] : "");

  function menu(id, title, options, chosen = options[0]) {
    const label = form.appendChild(document.createElement("label"));
    const select = document.createElement("select");
    select.id = id;
    select.append(...options.map((option) => new Option(option || "none", option, false, option === chosen)));
    label.append(title, select);
    return select;
  }

  const varying = names.filter((name) => data.axes[name].labels.length > 1);
  const few = varying.slice(1).filter((name) => data.axes[name].labels.length <= 12);
  const hue = ["case", "scheduler", "allocator", "power"].find((name) => few.includes(name)) ?? few[0] ?? "";
  const baselineNames = data.baselines.map((one) => `${one.axis}=${one.value}`);
  const metric = menu("metric", "metric", Object.keys(data.values));
  const roles = [
    menu("x", "x", names.length ? names : [""], varying[0]),
    menu("colour", "colour", ["", ...names], hue),
    menu("panels", "panels", ["", ...names], few.find((n) => n !== hue && data.axes[n].labels.length <= 3) ?? ""),
  ];
  const baseline = menu("baseline", "baseline", ["", ...baselineNames]);
  const scale = menu("scale", "scale", ["linear", "log"]);
  const fixed = Object.fromEntries(
    names.map((name) => [name, menu(`fixed-${name}`, `at ${name}`, data.axes[name].labels, labelOf(name, 0))]),
  );

  // The digits follow the interval, as in `ofdma-sweep summary`.
  function withInterval(mean, half, signed) {
    const sign = signed && mean >= 0 ? "+" : "";
    if (mean === null) return "-";
    if (!(half > 1e-12 * Math.abs(mean))) return `${sign}${+mean.toPrecision(4)}${half === null ? "" : " ± 0"}`;
    const decimals = Math.max(0, 1 - Math.floor(Math.log10(half)));
    if (decimals > 7) return `${sign}${mean.toExponential(3)} ± ${half.toExponential(1)}`;
    return `${sign}${mean.toFixed(decimals)} ± ${half.toFixed(decimals)}`;
  }

  function marksFor(x, free) {
    const source = data.baselines[baselineNames.indexOf(baseline.value)] ?? data;
    const { means, halves, counts } = source.values[metric.value];
    const held = names.filter((name) => !free.includes(name));
    for (const name of names) fixed[name].parentNode.hidden = !held.includes(name);
    const marks = [];
    source.rows.forEach((row, k) => {
      if (!held.every((name) => labelOf(name, row) === fixed[name].value)) return;
      const fewer = counts && counts[k] > 0 && counts[k] < source.drops[k];
      const text = withInterval(means[k], halves[k], source !== data) + (fewer ? ` (n=${counts[k].toLocaleString("en")})` : "");
      marks.push({ row, mean: means[k], half: halves[k], drops: source.drops[k], text });
    });
    return x ? marks.sort((a, b) => data.axes[x].codes[a.row] - data.axes[x].codes[b.row]) : marks;
  }

  function trace(marks, x, colour, k, panel) {
    const numeric = x && data.axes[x].numeric, name = colour ? data.axes[colour].names[k] : "";
    const { color, symbol } = colour ? data.axes[colour].looks[k] : PLAIN_LOOK;
    return {
      name: plain(name), legendgroup: String(k), xaxis: `x${panel + 1}`, yaxis: `y${panel + 1}`,
      x: marks.map(({ row }) => (numeric ? +labelOf(x, row) : plain(labelOf(x, row)) || "the only point")),
      y: marks.map(({ mean }) => mean),
      error_y: { array: marks.map(({ half }) => half), thickness: 1, visible: marks.length <= 200 },
      hovertext: marks.map((m) => `${plain(labelOf(x, m.row))} ${plain(name)}<br>${m.text}<br>${m.drops.toLocaleString("en")} drops`),
      hoverinfo: "text", mode: !numeric ? "markers" : marks.length > 200 ? "lines" : "lines+markers",
      line: { color, dash: ["solid", "dash", "dot"][Math.floor(k / COLOURS) % 3] },
      marker: { color, symbol: `${symbol}-open`, size: 7 },
    };
  }

  function tabulate(marks, free) {
    byId("shown").replaceChildren();
    const lines = marks.map((m) => [...free.map((n) => (data.axes[n].idle?.[m.row] ? "-" : labelOf(n, m.row))), m.drops.toLocaleString("en"), m.text]);
    for (const line of [[...free, "drops", metric.value], ...lines]) {
      const row = byId("shown").insertRow();
      for (const text of line) row.insertCell().textContent = text;
    }
  }

  function redraw(event) {
    for (const other of roles) {  // a parameter has one role, and x always has a parameter
      if (other === event?.target || !roles.includes(event?.target) || !other.value) continue;
      if (other.value === event.target.value) (other.id === "x" ? event.target : other).value = "";
    }
    const [x, colour, panel] = roles.map((role) => role.value);
    const free = [x, colour, panel].filter(Boolean), marks = marksFor(x, free);
    const present = (name) => (name ? data.axes[name].labels.filter((l) => marks.some((m) => labelOf(name, m.row) === l)) : [""]);
    const [allPanels, allCurves] = [present(panel), present(colour)];
    const panels = allPanels.slice(0, MOST_PANELS), curves = allCurves.slice(0, MOST_CURVES);
    const columns = Math.min(Math.max(panels.length, 1), 3), rows = Math.ceil(Math.max(panels.length, 1) / columns);
    const title = plain(data.titles[metric.value] + (baseline.value && `, less ${baseline.value}`));
    const layout = {
      grid: { rows, columns, pattern: "independent", xgap: 0.15 }, height: 120 + 300 * rows, annotations: [],
      margin: { t: 40, r: 10 }, showlegend: Boolean(colour),
    };
    const traces = [], listed = new Set();
    panels.forEach((place, p) => {
      const number = p ? p + 1 : "";
      layout[`xaxis${number}`] = { title: { text: plain(x && data.axes[x].title) }, type: x && data.axes[x].numeric ? "linear" : "category", automargin: true };
      layout[`yaxis${number}`] = { title: { text: p % columns ? "" : title }, type: scale.value, matches: p ? "y" : undefined };
      const above = { x: 0.5, y: 1, yanchor: "bottom", xref: `x${number} domain`, yref: `y${number} domain` };
      if (panel) layout.annotations.push({ ...above, text: plain(`${panel}=${place}`), showarrow: false });
      for (const name of curves) {
        const its = marks.filter(({ row }) => labelOf(panel, row) === place && labelOf(colour, row) === name);
        if (!its.length) continue;
        const k = colour ? data.axes[colour].labels.indexOf(name) : 0;
        traces.push({ ...trace(its, x, colour, k, p), showlegend: !listed.has(name) });
        listed.add(name);
      }
    });
    const cut = allPanels.length > panels.length || allCurves.length > curves.length;
    const missing = marks.filter(({ mean }) => mean === null).length;
    const offScale = scale.value === "log" ? marks.filter(({ mean }) => mean !== null && mean <= 0).length : 0;
    byId("remark").textContent = !marks.length
      ? "No point has these values, or none is left beside the baseline."
      : `${baseline.value ? "Paired differences" : "Estimates"} ± half the 95% interval.` +
        (missing ? ` ${missing} of the ${marks.length} points have no value.` : "") +
        (offScale ? ` ${offScale} of the ${marks.length} points are zero or less, which a log scale cannot show.` : "") +
        (cut ? ` Only the first ${panels.length} panels and ${curves.length} curves are drawn.` : "");
    const details = byId("shown").closest("details");
    details.ontoggle = () => details.open && tabulate(marks, free);
    details.ontoggle();
    Plotly.react("chart", traces, layout, { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["sendChartToCloud"] });
  }

  form.addEventListener("change", redraw);
  if (metric.value) redraw();
})();
