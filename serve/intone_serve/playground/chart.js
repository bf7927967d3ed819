// The pitch contour over its words, on a scale of semitones.

import { STEP_SECONDS } from "./pitch.js";

const HEIGHT = 220, LEFT = 52, TOP = 20, BOTTOM = 38, MIN_PIXELS_PER_SECOND = 110;
const TICKS_HZ = [60, 80, 100, 125, 150, 200, 250, 300, 400, 500];

/** Returns each word's box, a function that moves the playhead, and the time at a click. */
export function drawChart(svg, track, { seconds, words, marks }) {
  const add = (name, attributes, text = "") => {
    const element = document.createElementNS(svg.namespaceURI, name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text;
    return svg.appendChild(element);
  };
  const scroller = svg.parentElement, floor = HEIGHT - BOTTOM;
  const scale = Math.max((scroller.clientWidth - LEFT - 2) / seconds, MIN_PIXELS_PER_SECOND);
  const voiced = track.filter(Boolean).sort((a, b) => a - b);
  const low = (voiced[0] ?? 100) / 1.1, high = (voiced.at(-1) ?? 300) * 1.1;
  const x = (time) => LEFT + time * scale;
  const y = (hertz) => floor - ((floor - TOP) * Math.log(hertz / low)) / Math.log(high / low);

  svg.replaceChildren();
  svg.setAttribute("width", Math.floor(x(seconds)));
  svg.setAttribute("height", HEIGHT);
  const boxes = words.map(({ text, start_seconds: start, end_seconds: end }, index) => {
    // Labels take two rows in turn, since a short word is narrower than its name.
    add("text", { class: "label", x: x((start + end) / 2), y: floor + 16 + 15 * (index % 2) }, text);
    const width = Math.max((end - start) * scale - 1, 1);
    return add("rect", { class: "word", x: x(start), y: TOP, width, height: floor - TOP });
  });
  const ticks = TICKS_HZ.filter((tick) => low < tick && tick < high).map((hertz) => {
    add("line", { class: "grid", x1: LEFT, x2: x(seconds), y1: y(hertz), y2: y(hertz) });
    return add("text", { class: "tick", y: y(hertz) + 4 }, `${hertz} Hz`);
  });
  scroller.onscroll = () => ticks.forEach((tick) => tick.setAttribute("x", scroller.scrollLeft));
  for (const { name, seconds: at } of marks) {
    add("line", { class: "mark", x1: x(at), x2: x(at), y1: 4, y2: floor });
    const side = x(at) > x(seconds) - 80 ? { dx: -4, "text-anchor": "end" } : { dx: 4 };
    add("text", { x: x(at), y: 13, ...side }, name);
  }
  const point = (hertz, step) => `${x(step * STEP_SECONDS).toFixed(1)} ${y(hertz).toFixed(1)}`;
  const joins = (hertz, step) => Math.abs(Math.log2(hertz / track[step - 1])) < 0.25;
  const moves = track.map((hz, step) => (hz ? (joins(hz, step) ? "L" : "M") + point(hz, step) : ""));
  add("path", { class: "contour", d: moves.join("") });
  const playhead = add("line", { class: "playhead", x1: 0, x2: 0, y1: TOP, y2: floor });

  return {
    boxes,
    timeAt: (event) => (event.clientX - svg.getBoundingClientRect().left - LEFT) / scale,
    moveTo(time) {
      playhead.setAttribute("transform", `translate(${x(time)})`);
      const visibleX = x(time) - scroller.scrollLeft;
      if (visibleX < 0 || visibleX > scroller.clientWidth) scroller.scrollLeft = x(time) - LEFT;
    },
  };
}
