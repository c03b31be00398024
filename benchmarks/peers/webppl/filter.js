// WebPPL's SMC on a phylogeny: `node filter.js TREE.csv PARTICLES FILTERS SEED`.
// Prints each filter's log Z and its CPU seconds. Compiling is not timed.
'use strict';

const fs = require('fs');
const path = require('path');
const webppl = require('webppl');
const {seedRNG} = require('webppl/src/util');

const [file, particles, filters, seed] = process.argv.slice(2);
const [names, ...rows] = fs.readFileSync(file, 'utf8').trim().split(/\r?\n/).map(line => line.split(','));
const tree = rows.map(row => Object.fromEntries(names.map((name, i) => [name, Number(row[i])])));
const leaves = tree.filter(node => node.left < 0);
// From oriented trees to labelled ones: 2^(n - 1) / n!
const constant = leaves.reduce((sum, _, i) => sum + Math.log(2 / (i + 1)), -Math.LN2);
global.host = {tree, constant, particles: Number(particles)};

const compiled = webppl.compile(fs.readFileSync(path.join(__dirname, 'birth_death.wppl'), 'utf8'));
seedRNG(Number(seed));
for (let filter = 0; filter < Number(filters); filter++) {
  const start = process.cpuUsage();
  webppl.prepare(compiled, (_, logZ) => {
    const {user, system} = process.cpuUsage(start);
    console.log(logZ, (user + system) / 1e6);
  }).run();
}
