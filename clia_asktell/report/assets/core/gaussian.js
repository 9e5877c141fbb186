// Predictions of a model that Python has fitted: see analysis/regression.py for the method.

import { data } from "./data.js";

function correlation(a, b, lengths) {
  let squares = 0;
  for (let i = 0; i < a.length; i++) squares += ((a[i] - b[i]) / lengths[i]) ** 2;
  const distance = Math.sqrt(5 * squares);
  return (1 + distance + (distance * distance) / 3) * Math.exp(-distance);
}

// Solves as many rows of a lower triangle as there are values, in place.
function forwardSolve(factor, values) {
  for (let i = 0; i < values.length; i++) {
    const row = factor[i];
    let rest = values[i];
    for (let j = 0; j < i; j++) rest -= row[j] * values[j];
    values[i] = rest / row[i];
  }
  return values;
}

const sumOfSquares = (values) => values.reduce((sum, value) => sum + value * value, 0);

function cholesky(points, { lengths, noise }) {
  const factor = [];
  for (const [i, point] of points.entries()) {
    const row = forwardSolve(
      factor,
      Float64Array.from(points.slice(0, i), (other) => correlation(point, other, lengths)),
    );
    factor.push(Float64Array.of(...row, Math.sqrt(Math.max(1 + noise - sumOfSquares(row), noise))));
  }
  return factor;
}

function inUserUnits({ warp: { side, edge, shift }, span: [least, most], scale: [centre, spread] }, warped) {
  const logarithm = side * warped;
  const distance = Math.exp(Math.min(Math.max(logarithm, 0), 60)) + Math.min(logarithm, 0);
  const scaled = side ? edge + side * shift * (distance / 4 - 1) : warped;
  return (Math.min(Math.max(scaled, least), most) * spread + centre) * 2;
}

// See analysis/calibration.py.
function intervalFactor({ uncertainties: [usual, far], factors: [least, most] }, uncertainty) {
  if (uncertainty >= far) return most;
  if (uncertainty <= usual) return least;
  return least + ((most - least) * Math.log(uncertainty / usual)) / Math.log(far / usual);
}

// The lower end of the 90% interval, the prediction and the upper end.
export function predictInterval(model, features) {
  model.points ??= model.rows.map((row) => data.models.points[row]);
  model.cholesky ??= cholesky(model.points, model);
  const correlations = Float64Array.from(model.points, (point) =>
    correlation(features, point, model.lengths),
  );
  const mean = correlations.reduce((sum, value, i) => sum + value * model.weights[i], model.mean);
  const uncertainty = Math.sqrt(
    Math.max(1 - sumOfSquares(forwardSolve(model.cholesky, correlations)), 0) + model.noise,
  );
  const reach = model.amplitude * uncertainty * intervalFactor(model.calibration, uncertainty);
  return [-1, 0, 1].map((side) => inUserUnits(model, mean + side * reach));
}
