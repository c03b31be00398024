// A particle filter written for one model: constant-rate birth and death on a phylogeny, with the lineages that
// left no trace simulated along each branch (Ronquist et al. 2021).
//
//     birth_death TREE.csv PARTICLES FILTERS SEED
//
// Prints each filter's log Z and its CPU seconds. It resamples systematically after each branch.

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define RHO 0.5684210526315789  // the chance that a living species was sampled
#define MOST_NODES 10000

typedef struct { double age, parent_age; bool is_leaf; } Node;
typedef struct { double lambda, mu; } Particle;

static Node tree[MOST_NODES];
static int nodes, leaves;

// Random numbers: SFC64.

static uint64_t a, b, c, counter;

static double uniform(void) {
    uint64_t bits = a + b + counter++;
    a = b ^ b >> 11;
    b = c + (c << 3);
    c = (c << 24 | c >> 40) + bits;
    return ((bits >> 12) + 0.5) * 0x1p-52;
}

static double exponential(double rate) { return -log(uniform()) / rate; }

// The model.

static Particle from_prior(void) {
    double lambda = exponential(1);
    return (Particle){lambda, lambda * uniform()};
}

static bool goes_undetected(Particle p, double t) {
    t -= exponential(p.lambda + p.mu);
    if (t < 0) return uniform() > RHO;
    if (uniform() * (p.lambda + p.mu) < p.mu) return true;
    return goes_undetected(p, t) && goes_undetected(p, t);
}

static double log_weight_of_branch(Particle p, Node node) {
    int hidden = 0;
    for (double t = node.parent_age; (t -= exponential(p.lambda)) >= node.age; hidden++)
        if (!goes_undetected(p, t)) return -INFINITY;
    return hidden * M_LN2 - p.mu * (node.parent_age - node.age) + log(node.is_leaf ? RHO : p.lambda);
}

static double log_weight_of_survival(Particle p) {
    double r = p.lambda - p.mu;
    return -2 * log(r / (p.lambda - (p.lambda - r / RHO) * exp(-r * tree[0].age)));
}

static double log_weight_of_step(Particle p, int node) {
    return log_weight_of_branch(p, tree[node]) + (node == nodes - 1 ? log_weight_of_survival(p) : 0);
}

// The filter.

// Turns log weights into cumulative weights, and returns the log of their total.
static double accumulate(double *weights, int count) {
    double largest = -INFINITY, total = 0;
    for (int i = 0; i < count; i++) largest = weights[i] > largest ? weights[i] : largest;
    if (largest == -INFINITY) return largest;
    for (int i = 0; i < count; i++) weights[i] = total += exp(weights[i] - largest);
    return largest + log(total);
}

static double run_filter(int count, Particle *particles, Particle *spare, double *weights) {
    double log_z = 0;
    for (int node = 1; node < nodes; node++) {
        for (int i = 0; i < count; i++) weights[i] = log_weight_of_step(particles[i], node);
        log_z += accumulate(weights, count) - log(count);
        if (log_z == -INFINITY) break;
        double spacing = weights[count - 1] / count, offset = uniform();
        for (int i = 0, parent = 0; i < count; i++) {
            while (parent < count - 1 && weights[parent] < (i + offset) * spacing) parent++;
            spare[i] = particles[parent];
        }
        Particle *old = particles;
        particles = spare, spare = old;
    }
    return log_z;
}

static bool read_tree(const char *path) {
    FILE *file = fopen(path, "r");
    if (!file || fscanf(file, "%*s") != 0) return false;
    double age, parent_age, left;
    while (nodes < MOST_NODES && fscanf(file, "%lf,%lf,%lf,%*f", &age, &parent_age, &left) == 3) {
        tree[nodes++] = (Node){age, parent_age, left < 0};
        leaves += left < 0;
    }
    fclose(file);
    return nodes > 1;
}

int main(int argc, char **argv) {
    if (argc != 5 || !read_tree(argv[1])) {
        fprintf(stderr, "usage: birth_death TREE.csv PARTICLES FILTERS SEED\n");
        return 2;
    }
    int count = atoi(argv[2]), filters = atoi(argv[3]);
    a = b = c = atoi(argv[4]), counter = 1;
    for (int i = 0; i < 20; i++) uniform();
    Particle *particles = malloc(2 * count * sizeof(Particle));
    double *weights = malloc(count * sizeof(double));
    for (int filter = 0; filter < filters; filter++) {
        clock_t start = clock();
        for (int i = 0; i < count; i++) particles[i] = from_prior();
        double log_z = run_filter(count, particles, particles + count, weights);
        log_z += (leaves - 1) * M_LN2 - lgamma(leaves + 1);  // from oriented trees to labelled ones
        printf("%.6f %.6f\n", log_z, (double)(clock() - start) / CLOCKS_PER_SEC);
    }
    return 0;
}
