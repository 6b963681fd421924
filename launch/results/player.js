// The animated formation, with play and scrub.
{
  const GAP = -32768, STEPS = 32767;
  const { formation, agents } = run, size = formation.axes.length, canvas = byId("formation");
  const slots = unpack(formation.slots, Float64Array), path = unpack(formation.path, Float64Array);
  const last = path.length / size - 1;
  const offset = track(formation.offsets), shape = formation.shape ? track(formation.shape) : () => 0;
  const duration = run.ticks * run.dt, crowd = agents.length > 30;
  let spots = [];

  const axisName = (axis) => formation.axes[axis] || `axis ${axis + 1}`;
  const others = size === 3 ? [[0, 1], [0, 2], [1, 2]] : [];
  const planes = [formation.plane, ...others.filter((pair) => !pair.every((a) => formation.plane.includes(a)))];
  const plane = menu("plane", planes.map((pair) => [pair.map(axisName).join(" – "), pair]));
  const factors = [...new Set([1, formation.magnify, 5 * formation.magnify])];
  const magnify = menu("magnify", factors.map((k) => [k > 1 ? `offsets × ${figure(k)}` : "true offsets", k]));
  const zooms = (crowd ? [4, 16] : []).map((zoom) => [`zoom ${zoom}×`, { zoom, follow: true }]);
  const views = formation.roams
    ? [["follow the swarm", { zoom: 1, follow: true }], ["whole run", { zoom: 1 }], ...zooms]
    : [["whole swarm", { zoom: 1 }], ...zooms];
  const view = menu("zoom", formation.thin ? [...views, ["stretched to fit", { ...views[0][1], stretch: true }]] : views);
  // Real time where that is watchable: not under four seconds in all, nor under ten frames a second.
  const natural = Math.min(Math.max(1, 10 * formation.stride * run.dt), duration / 4);
  const rate = 10 ** Math.round(Math.log10(natural));
  const speed = menu("speed", [0.2, 1, 5, 20, 100].map((k) => [`${figure(k * rate)}×`, k * rate]), 1);
  const trail = clamp(Math.round(((size > 1 ? 4 : 20) * rate) / (formation.stride * run.dt)), 8, crowd ? 30 : 400);

  // Returns a function for one coordinate of an agent, between frames too; NaN where it is unknown.
  function track(packed) {
    const reach = unpack(packed.reach, Float64Array), steps = unpack(packed.steps, Int16Array);
    return (agent, axis, frame) => {
      const i = agent * size + axis, before = Math.floor(frame);
      const a = steps[before * slots.length + i], b = steps[Math.min(before + 1, last) * slots.length + i];
      return a === GAP ? NaN : (reach[i] * (b === GAP ? a : a + (frame - before) * (b - a))) / STEPS;
    };
  }

  function travel(axis, frame) {
    const before = Math.floor(frame), a = path[before * size + axis];
    return a + (frame - before) * (path[Math.min(before + 1, last) * size + axis] - a);
  }

  const home = (agent, axis, frame) => slots[agent * size + axis] + travel(axis, frame) + shape(agent, axis, frame);
  const coordinate = (agent, axis, frame) => home(agent, axis, frame) + magnify() * offset(agent, axis, frame);

  // The range that holds every agent and slot throughout, seen from the ground or moving with the swarm.
  const ranges = {};
  function range(axis, follow, factor) {
    let low = Infinity, high = -Infinity;
    for (let frame = 0; frame <= last; frame++)
      for (let agent = 0; agent < agents.length; agent++) {
        const slot = home(agent, axis, frame) - (follow ? travel(axis, frame) : 0);
        const place = slot + (factor * offset(agent, axis, frame) || 0);
        [low, high] = [Math.min(low, slot, place), Math.max(high, slot, place)];
      }
    const room = (follow && formation.roams ? 0.6 : 0.1) * formation.spacing;
    return [low - room, high + room];
  }

  function extent(axis, frame) {
    const { zoom, follow } = view(), key = [axis, follow, magnify()];
    const [low, high] = (ranges[key] ??= range(...key));
    const middle = zoom > 1 ? home(now.agent, axis, frame) : (low + high) / 2 + (follow ? travel(axis, frame) : 0);
    return { middle, span: (1.1 * (high - low)) / zoom };
  }

  // Says what is not to scale. `step` is that of a grid with no values.
  function caption(step, stretch) {
    const changes = [
      magnify() > 1 && `offsets from the slots × ${figure(magnify())}`,
      formation.laidOut && "slots placed as the graph",
    ].filter(Boolean);
    const slotScale = formation.laidOut || !step ? "" : `, or ${figure(step)} between slots`;
    const scale = step && `Not true positions: ${changes.join(", ")}; a grid step is ${figure(step / magnify())} of offset${slotScale}.`;
    const shape = Math.abs(Math.log(stretch)) > 1e-6 && `Stretched: the vertical scale is ${figure(stretch, 2)} times the horizontal.`;
    return [scale, shape].filter(Boolean).join(" ") || "True to scale.";
  }

  function paint() {
    // Values on the axes would be read as positions, so they are there only where that is right.
    const bare = magnify() > 1 || formation.laidOut;
    const box = sheet(canvas, size > 1 && !bare ? 44 : 4, bare ? 1 : 20), { pen } = box;
    const [across, up] = plane(), frame = Math.min(now.tick / formation.stride, last);
    const wide = extent(across, frame), tall = size > 1 ? extent(up, frame) : { span: 0 };
    const unit = Math.max(wide.span / box.width, tall.span / box.height);
    const [unitAcross, unitUp] = view().stretch ? [wide.span / box.width, tall.span / box.height] : [unit, unit];
    const around = ({ middle }, span) => [middle - span / 2, middle + span / 2];
    const bareStep = bare ? roundUp(50 * unit) : undefined;
    // In one dimension the past streams downwards.
    const at = size > 1
      ? axes(box, around(wide, unitAcross * box.width), around(tall, unitUp * box.height), { bareStep })
      : axes(box, around(wide, unit * box.width), [-trail, 0.4 * trail], { rows: 0, bareStep });
    byId("scale").textContent = caption(bareStep, unitAcross / unitUp);
    // On a line the past moves with the camera, or it would leave the picture at once.
    const carried = (f) => (view().follow ? travel(across, frame) - travel(across, f) : 0);
    const place = (agent, f, where = coordinate) =>
      size > 1 ? at(where(agent, across, f), where(agent, up, f)) : at(where(agent, across, f) + carried(f), f - frame);
    const homes = agents.map((_, i) => place(i, frame, home));
    const known = agents.map((_, i) => !Number.isNaN(coordinate(i, across, frame)));
    const radius = clamp((0.3 * formation.spacing) / unit, crowd ? 2 : 4, 7);
    spots = agents.map((_, i) => (known[i] ? place(i, frame) : homes[i]));

    const nearby = () => Array.from({ length: 141 }, (_, k) => clamp(frame + trail * (k / 100 - 1), 0, last));
    const stops = size > 1 ? formation.corners : nearby();
    for (const i of !formation.corners.length ? [] : crowd ? [now.agent] : agents.keys())
      dashes(pen, stops.map((f) => place(i, f, home)), `${agents[i].colour}80`);
    for (const [x, y] of radius > 3 && !formation.drifts ? homes : []) {
      line(pen, [[x - 4, y], [x + 4, y]], MUTED);
      line(pen, [[x, y - 4], [x, y + 4]], MUTED);
    }
    for (const [a, b] of run.edges) line(pen, [spots[a], spots[b]], "#a9b4c0", crowd ? 0.6 : 1.2);
    agents.forEach(({ colour }, i) => {
      for (let age = 0, from = place(i, frame); age < trail && frame - age >= 1; age++) {
        const to = place(i, Math.floor(frame) - age - (frame % 1 ? 0 : 1));
        pen.globalAlpha = 0.75 * (1 - age / trail);
        line(pen, [from, to], colour, crowd ? 1 : 1.8);
        from = to;
      }
    });
    pen.globalAlpha = 1;
    agents.forEach(({ colour, label }, i) => {
      const [x, y] = spots[i];
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: known[i] ? colour : "white", strokeStyle: known[i] ? "white" : colour });
      pen.lineWidth = radius > 3 ? 1.5 : 0.5;
      pen.fill();
      pen.stroke();
      const roomy = crowd ? formation.spacing / unit > 40 : !formation.roams || view().follow;
      if (roomy || i === now.agent) write(pen, label, x, y - radius - 9, "center", INK);
    });
    const right = box.left + box.width - 6, bottom = box.top + box.height - 10;
    if (formation.axes[across]) write(pen, `${formation.axes[across]} →`, right, bottom, "right");
    if (size === 1) write(pen, view().follow && formation.roams ? "↓ the past, moving with the swarm" : "↓ the past", box.left + 6, bottom, "left");
    else if (formation.axes[up]) write(pen, `↑ ${formation.axes[up]}`, box.left + 6, box.top + 11, "left");
    if (magnify() > 1) write(pen, `offsets × ${figure(magnify())}`, right, box.top + 11, "right", INK);

    byId("scrub").value = Math.floor(now.tick);
    const decimals = clamp(Math.ceil(-Math.log10(run.dt) - 1e-9), 0, 12);
    byId("clock").value = `${(Math.floor(now.tick) * run.dt).toFixed(decimals)} s`;
  }

  let request = null;
  function pause() {
    cancelAnimationFrame(request);
    request = null;
    byId("play").textContent = "Play";
  }

  function play() {
    let before = null;
    const step = (time) => {
      // A hidden tab gets no frames, and should not leap ahead when it is shown again.
      const seconds = Math.min((time - (before ?? time)) / 1000, 0.25);
      before = time;
      update({ tick: now.tick + (seconds * speed()) / run.dt });
      if (now.tick < run.ticks - 1) request = requestAnimationFrame(step);
      else pause();
    };
    if (now.tick >= run.ticks - 1) now.tick = 0;
    byId("play").textContent = "Pause";
    request = requestAnimationFrame(step);
  }

  byId("play").onclick = () => (request === null ? play() : pause());
  byId("scrub").max = run.ticks - 1;
  byId("scrub").oninput = (event) => update({ tick: event.target.valueAsNumber });
  canvas.onclick = ({ offsetX, offsetY }) => {
    const distances = spots.map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    update({ agent: distances.indexOf(Math.min(...distances)) });
  };
  painters.push(paint);
}
