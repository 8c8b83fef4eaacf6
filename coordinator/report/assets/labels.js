// Places names where they cover least. A minor name that fits nowhere is left out.

const DIRECTIONS = [
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
  [-0.7, -0.7],
  [0.7, 0.7],
  [0.7, -0.7],
  [-0.7, 0.7],
];

const overlap = (a, b) =>
  Math.max(0, a.halfWidth + b.halfWidth - Math.abs(a.x - b.x)) *
  Math.max(0, a.halfHeight + b.halfHeight - Math.abs(a.y - b.y));

class Labeller {
  constructor(width, height) {
    this.size = [width, height];
    this.taken = [];
  }

  avoid([x, y], radius, weight = 1) {
    this.taken.push({ x, y, halfWidth: radius, halfHeight: radius, weight });
  }

  avoidLine([x1, y1], [x2, y2], radius) {
    const steps = Math.ceil(Math.hypot(x2 - x1, y2 - y1) / 6);
    for (let step = 1; step < steps; step++) {
      this.avoid([x1 + ((x2 - x1) * step) / steps, y1 + ((y2 - y1) * step) / steps], radius);
    }
  }

  place(text, [x, y], { gap, major, kind }) {
    const halfWidth = [...text].length * (major ? 4.5 : 3.6) + 1;
    const halfHeight = major ? 7 : 5;
    const boxes = DIRECTIONS.map(([dx, dy]) => ({
      x: x + dx * gap + Math.sign(dx) * halfWidth,
      y: y + dy * gap + Math.sign(dy) * halfHeight,
      halfWidth,
      halfHeight,
      weight: 4,
    }));
    const costs = boxes.map((box) => this.cost(box));
    const least = smallest(costs);
    if (least > 0 && !major) return null;
    const box = boxes[costs.indexOf(least)];
    this.taken.push(box);
    const where = { x: box.x, y: box.y, dy: "0.35em", "text-anchor": "middle" };
    return svg("text", { class: `label ${major ? "major" : ""} ${kind}`, ...where }, text);
  }

  cost(box) {
    const [width, height] = this.size;
    const outside =
      Math.abs(box.x - width / 2) + box.halfWidth > width / 2 ||
      Math.abs(box.y - height / 2) + box.halfHeight > height / 2;
    return (outside ? 1e6 : 0) + sum(this.taken.map((other) => other.weight * overlap(box, other)));
  }
}
