// The aborts that report/audits/aborts.py packed, as burns in Hill axes at a row's own attitude.
"use strict";

class Aborts {
  /** `attitudes` has each row's quaternion, of the body into Hill, or is null if the chaser never turns. */
  static async load(packed, attitudes) {
    return Object.assign(new Aborts(), await Page.json(packed), { attitudes });
  }

  /** Return each {start_s, end_s, throttle, acceleration_mps2}; none if there is no such abort. */
  burns(abort, row) {
    const matrix = this.matrix(row);
    let reached = 0;
    return (this.aborts[abort]?.burns ?? []).map(([wait, length, place]) => {
      const { throttle, acceleration: [x, y, z] } = this.settings[place];
      reached += wait + length;
      const acceleration_mps2 = matrix.map(([a, b, c]) => a * x + b * y + c * z);
      return { start_s: (reached - length) / 1e9, end_s: reached / 1e9, throttle, acceleration_mps2 };
    });
  }

  /** Return the lines that stand for an abort of many burns, or null. */
  summary(abort) {
    return this.aborts[abort].summary;
  }

  matrix(row) {
    const [w, x, y, z] = this.attitudes?.[row] ?? [1, 0, 0, 0];
    return [
      [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
      [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
      [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ];
  }

  describeAttitude(row) {
    const [[xx, xy], [yx, yy], [zx, zy, zz]] = this.matrix(row);
    const level = Math.hypot(xx, yx);
    // With the nose along the orbit normal, yaw and roll are one turn.
    const [yaw, roll] = level > 1e-9 ? [Math.atan2(yx, xx), Math.atan2(zy, zz)] : [Math.atan2(-xy, yy), 0];
    const degrees = (angle) => `${Number(((angle * 180) / Math.PI).toFixed(2))}°`;
    return `yaw ${degrees(yaw)}, pitch ${degrees(Math.atan2(-zx, level))}, roll ${degrees(roll)} from Hill axes, held in an abort`;
  }

  /** Return the [start, end] of each run of burns that are less than `gap` apart. */
  static spans(burns, gap) {
    const spans = [];
    for (const { start_s, end_s } of burns) {
      if (spans.length && start_s - spans.at(-1)[1] < gap - 1e-6) spans.at(-1)[1] = end_s;
      else spans.push([start_s, end_s]);
    }
    return spans;
  }
}
