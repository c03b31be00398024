// WebPPL's single-site MH behind the request loop described in ../__init__.py.
// Each .wppl file defines `model`, which returns an object of numbers. Only the kept draws are timed.
'use strict';

const fs = require('fs');
const path = require('path');
const readline = require('readline');
const webppl = require('webppl');
const {seedRNG} = require('webppl/src/util');

const INFER = `
Infer({method: 'MCMC', samples: host.draws, burn: host.burn, onlyMAP: true, callbacks: [host.recorder]}, model);
`;

function cpuSeconds() {
  const {user, system} = process.cpuUsage();
  return (user + system) / 1e6;
}

// In plain JavaScript, as a WebPPL package would have it, to keep the inner loop out of the trampoline.
function mixtureLogLikelihood(weights, means) {
  let total = -3 * host.data.points.length * Math.log(10 * Math.sqrt(2 * Math.PI));
  for (const point of host.data.points) {
    let density = 0;
    for (let k = 0; k < means.length; k++) {
      const x = point[0] - means[k][0], y = point[1] - means[k][1], z = point[2] - means[k][2];
      density += weights[k] * Math.exp(-0.005 * (x * x + y * y + z * z));
    }
    total += Math.log(density);
  }
  return total;
}

const host = global.host = {mixtureLogLikelihood};
const compiled = {};

function runChain(model) {
  compiled[model] ??= webppl.compile(fs.readFileSync(path.join(__dirname, `${model}.wppl`), 'utf8') + INFER);
  const values = [];
  let start, seconds;
  host.recorder = {
    sample: ({value}) => { start ??= cpuSeconds(); values.push(value); },
    finish: () => { seconds = cpuSeconds() - start; },
  };
  webppl.prepare(compiled[model], () => {}).run();
  return {values, seconds};
}

readline.createInterface({input: process.stdin}).on('line', line => {
  const {model, data, chains, draws, seed, options, output} = JSON.parse(line);
  Object.assign(host, {data, draws, burn: options.burn});
  seedRNG(seed);
  const runs = Array.from({length: chains}, () => runChain(model));
  const column = name => [name, runs.map(run => run.values.map(value => value[name]))];
  fs.writeFileSync(output, JSON.stringify({
    draws: Object.fromEntries(Object.keys(runs[0].values[0]).map(column)),
    seconds: runs.reduce((sum, run) => sum + run.seconds, 0),
  }));
  console.log('done');
});
