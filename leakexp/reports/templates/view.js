// The part of the map that is in sight, and the gestures that move it.
class View {
  constructor(canvas, { draw, point, pick }) {
    Object.assign(this, { canvas, draw, centre: [0, 0], scale: 1, width: 0, height: 0 });
    this.listen(point, pick);
    // A page in a hidden frame has no size at first.
    new ResizeObserver(() => this.resize()).observe(canvas);
  }

  x(x) { return this.width / 2 + (x - this.centre[0]) * this.scale; }
  y(y) { return this.height / 2 - (y - this.centre[1]) * this.scale; }
  screen([x, y]) { return [this.x(x), this.y(y)]; }

  meets(line) {
    let outside = 15;
    for (let n = 0; n < line.length && outside; n += 2) {
      const x = this.x(line[n]), y = this.y(line[n + 1]);
      outside &= (x < 0) | ((x > this.width) << 1) | ((y < 0) << 2) | ((y > this.height) << 3);
    }
    return !outside;
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height) return;
    Object.assign(this, { width, height });
    this.canvas.width = Math.round(width * devicePixelRatio);
    this.canvas.height = Math.round(height * devicePixelRatio);
    if (this.framed) this.frame(...this.framed);
    this.redraw();
  }

  // Show all of `points`, and at least `least` across.
  frame(points, least = 1) {
    const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
    for (const point of points) {
      for (const n of [0, 1]) [low[n], high[n]] = [Math.min(low[n], point[n]), Math.max(high[n], point[n])];
    }
    const span = (n) => Math.max(high[n] - low[n], least);
    this.scale = Math.min(Math.max(this.width - 50, 50) / span(0), Math.max(this.height - 80, 50) / span(1));
    this.centre = [(low[0] + high[0]) / 2, (low[1] + high[1]) / 2 + 12 / this.scale];
    this.framed = [points, least];
    this.redraw();
  }

  pan(dx, dy) {
    this.centre = [this.centre[0] - dx / this.scale, this.centre[1] + dy / this.scale];
    this.framed = null;
    this.redraw();
  }

  zoom(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const scale = Math.min(Math.max(this.scale * factor, 1e-4), 5), grown = scale / this.scale;
    this.scale = scale;
    this.pan((x - this.width / 2) * (1 - grown), (y - this.height / 2) * (1 - grown));
  }

  redraw() {
    this.waiting ||= requestAnimationFrame(() => {
      this.waiting = 0;
      if (!this.width) return;
      const pen = this.canvas.getContext("2d"), ratio = this.canvas.width / this.width;
      pen.setTransform(ratio, 0, 0, ratio, 0, 0);
      pen.fillStyle = "#fff";
      pen.fillRect(0, 0, this.width, this.height);
      this.draw(pen);
    });
  }

  listen(point, pick) {
    const { canvas } = this, pointers = new Map(), at = (event) => [event.offsetX, event.offsetY];
    let travelled = 0;
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      travelled = pointers.size ? Infinity : 0;
      pointers.set(event.pointerId, at(event));
    });
    canvas.addEventListener("pointermove", (event) => {
      const before = pointers.get(event.pointerId), now = at(event);
      if (!before) return point(now);
      pointers.set(event.pointerId, now);
      const [dx, dy] = [now[0] - before[0], now[1] - before[1]];
      const other = [...pointers.values()].find((place) => place !== now);
      travelled += Math.hypot(dx, dy);
      if (!other) return this.pan(dx, dy);
      const apart = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
      this.zoom(apart(now) / apart(before), other);
    });
    canvas.addEventListener("pointerup", (event) => {
      if (pointers.delete(event.pointerId) && travelled < 6) pick(at(event));
    });
    canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
    canvas.addEventListener("pointerleave", () => point(null));
    canvas.addEventListener("dblclick", (event) => this.zoom(2, at(event)));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : event.ctrlKey ? 0.01 : 0.002)), at(event));
    }, { passive: false });
    canvas.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
      if (!(step || factor) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      if (step) this.pan(...step);
      else this.zoom(factor);
    });
  }
}
