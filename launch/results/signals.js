// A chart for each state and input of the chosen agent: each bin's mean, in a band from its least to its greatest.
{
  const GAP = 255, LEVELS = 254, BIN_PIXELS = 3, { width: binTicks, bins } = run.signals.x;
  const unpacked = (packed) => ({
    least: unpack(packed.least, Float64Array),
    most: unpack(packed.most, Float64Array),
    low: unpack(packed.low, Uint8Array),
    mean: unpack(packed.mean, Uint8Array),
    high: unpack(packed.high, Uint8Array),
  });
  const signals = Object.entries(run.signals).map(([letter, packed]) => ({
    letter,
    values: unpacked(packed),
    reference: run.references[letter] && unpacked(run.references[letter]),
  }));
  const chosen = menu("agent", run.agents.map(({ name }, i) => [name, i]));
  byId("agent").onchange = () => update({ agent: chosen() });
  const parts = [1, 4, 20, 100].filter((part) => part === 1 || bins / part >= 50);
  const part = menu("window", parts.map((k) => [k > 1 ? `${figure((run.ticks * run.dt) / k)} s` : "whole run", k]));
  byId("binning").textContent = "Where ticks are too close to draw, the line is their mean, and the band holds them all.";
  if (run.references.x) byId("binning").append(" The reference is dashed.");

  let charts = [], shown = null;

  function pick({ least, most, low, mean, high }, column) {
    const slice = (levels) => levels.subarray(column * bins, (column + 1) * bins);
    return { least: least[column], most: most[column], low: slice(low), mean: slice(mean), high: slice(high) };
  }

  function chart(signal, name, column) {
    const [frame, caption, range, canvas] = ["figure", "figcaption", "span", "canvas"].map((tag) =>
      document.createElement(tag),
    );
    const values = pick(signal.values, column), { least, most } = values;
    range.textContent = Number.isNaN(least) ? "not recorded" : `${figure(least)} to ${figure(most)}`;
    caption.append(name, range);
    frame.append(caption, canvas);
    byId(signal.letter).append(frame);
    return { canvas, values, reference: signal.reference && pick(signal.reference, column) };
  }

  // Draws the band once, and returns a function that lays the time cursor over it.
  function draw({ canvas, values, reference }, start, ticks) {
    const { low, mean, high } = values, both = [values, reference].filter((each) => each && !Number.isNaN(each.least));
    const least = Math.min(...both.map((each) => each.least)), most = Math.max(...both.map((each) => each.most));
    const box = sheet(canvas, 56, 18), { pen } = box, { colour } = run.agents[now.agent];
    const margin = 0.06 * (most - least) || Math.abs(least) || 1;
    const span = both.length ? [least - margin, most + margin] : [0, 1];
    const at = axes(box, [start * run.dt, (start + ticks) * run.dt], span, {
      unit: " s",
      rows: both.length ? 5 : 0,
    });
    const point = (bin, level, { least, most } = values) =>
      at(((bin + 0.5) * binTicks - 0.5) * run.dt, least + ((most - least) * level) / LEVELS);
    const stop = Math.min(Math.ceil((start + ticks) / binTicks) + 1, bins);
    const group = Math.max(Math.floor((BIN_PIXELS * ticks) / binTicks / box.width), 1);
    let upper = [], lower = [], means = [];
    const flush = () => {
      if (group * binTicks > 1) {
        line(pen, [...upper, ...lower.reverse()], `${colour}90`); // so that a lone peak shows
        Object.assign(pen, { fillStyle: `${colour}30` }).fill();
      }
      line(pen, means, colour);
      [upper, lower, means] = [[], [], []];
    };
    for (let bin = Math.floor(start / binTicks); bin < stop; bin += group) {
      const known = (levels) => levels.subarray(bin, bin + group).filter((level) => level !== GAP);
      const lows = known(low), middle = Math.min(bin + (group - 1) / 2, bins - 1);
      if (!lows.length) flush();
      else {
        lower.push(point(middle, Math.min(...lows)));
        means.push(point(middle, known(mean).reduce((sum, level) => sum + level, 0) / lows.length));
        upper.push(point(middle, Math.max(...known(high))));
      }
    }
    flush();
    if (reference) {
      const points = [];
      for (let bin = Math.floor(start / binTicks); bin < stop; bin += group)
        points.push(point(bin, reference.mean[bin], reference));
      dashes(pen, points, INK);
    }
    canvas.onclick = ({ offsetX }) => update({ tick: start + (ticks * (offsetX - box.left)) / box.width });
    const cursor = canvas.nextSibling ?? canvas.parentNode.appendChild(document.createElement("i"));
    return () => (cursor.style.left = `${at(now.tick * run.dt, 0)[0]}px`);
  }

  let cursors = [];
  painters.push(() => {
    const ticks = run.ticks / part(), start = Math.floor(now.tick / ticks) * ticks;
    const view = [now.agent, start, ticks, byId("x").clientWidth, devicePixelRatio];
    if (shown?.[0] !== now.agent) {
      byId("agent").selectedIndex = now.agent;
      charts = signals.flatMap((signal) => {
        const { first, names } = run.agents[now.agent][signal.letter];
        byId(signal.letter).replaceChildren(names.length ? "" : "This agent has none.");
        return names.map((name, i) => chart(signal, name, first + i));
      });
    }
    if (String(view) !== String(shown)) cursors = charts.map((each) => draw(each, start, ticks));
    shown = view;
    for (const move of cursors) move();
  });
}
