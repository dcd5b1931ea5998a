#import "parts.typ": *

= The method <method>

Write a Markov chain as $X_j = phi_j (X_(j-1), U_j)$, where each $U_j$ holds $d$ independent uniform numbers. We want the
mean $mu$ of a cost $Y = sum_(j <= tau) c_j (X_j)$, summed up to a fixed or random time $tau$. Every method below averages
$Y$ over $n$ paths, and the methods differ only in where the uniforms come from.

_Monte Carlo_ draws them all independently. _Classical RQMC_ takes $n$ evenly spread points with $tau d$ coordinates,
randomizes them so that each point alone is uniform, and drives one whole path with each. _Array-RQMC_ keeps the $n$
chains side by side, and at every step does three things:

+ It sorts the $n$ states.
+ It takes $n$ evenly spread points with $1 + d$ coordinates, in the order of the first, and randomizes the other $d$
  afresh.
+ It moves the $i$th chain with the last $d$ coordinates of the $i$th point.

Whichever point a chain gets, its coordinates are uniform and independent of the past. So each chain keeps its true law,
and the average $overline(Y)_n$ is unbiased under any sort. But the chains depend on each other: neighbours in the order
have similar states and get evenly spread uniforms, so the new states follow their distribution more closely than
independent ones would. The next step starts from that better sample. A chain that has stopped leaves the array. The
variance is estimated from $m$ independent replications of the whole run.

*Sorts.* A state of several coordinates has no natural order. A _key_ reduces it to one number. The _Hilbert sort_ maps
it into the unit cube with a logistic function, and takes its position along Hilbert's space-filling curve. The _batch
sort_ cuts the states into $n_1$ batches by the first coordinate, each of those into $n_2$ by the second, and so on; the
points, which then need a leading coordinate for each of the state's, are cut in the same way, and equal boxes are paired
(@slides2016-batch-4x4). The _split sort_ halves the boxes on each coordinate in turn. The _Hilbert batch sort_ makes
the boxes of a batch sort, and visits them along the curve.

#shown("slides2016/batch-4x4", placement: top)

*Point sets.* @points names those that the documents use. We call a method by its family and its points, as in "Array,
Sobol'", and give it the same colour and marker in every figure.

#figure(
  ruled(
    ([_name_], [_the $n$ points_], [_randomization_]),
    (
      (
        [Korobov],
        [the lattice $(i slash n) (1, a, a^2, dots) mod 1$, for a multiplier $a$],
        [one shift modulo 1, common to all points],
      ),
      (
        [Sobol'],
        [a digital net in base 2, with $n = 2^k$. The $i$th chain gets the point whose index is the Gray code of $i$;
          in _natural order_, point $i$],
        [a linear scramble and a shift of the binary digits],
      ),
      ([\+ baker], [either of these, folded by the baker's transform $u |-> 1 - |2u - 1|$], [as above, before the fold]),
      ([stratified], [one point in each of $n$ equal cubes], [uniform within each cube]),
      ([antithetic strata], [two opposite points in each of $n slash 2$ equal cubes], [uniform within each cube]),
      ([Latin hypercube], [one point in each of $n$ equal slices of every axis], [random pairing of the slices]),
    ),
    columns: (auto, 1fr, auto),
  ),
  caption: [The point sets. The first two are the most evenly spread, and depend on parameters that a study must state.],
) <points>

= How we compare <protocol>

*What is measured.* Most published cells are a _gain_ over Monte Carlo. This is the variance reduction factor
$ "VRF" = sigma^2 / (n "Var"[overline(Y)_n]), quad sigma^2 = "Var"[Y], $
or else the _efficiency gain_, which also divides by the ratio of the steps simulated. Monte Carlo has the variance
$sigma^2 slash n$, and so a gain of 1; we estimate $sigma^2$ from a long run. A gain that grows in proportion to $n$ means
a variance that falls as $n^(-2)$. Other cells are a _slope_, fitted to $log "Var"[overline(Y)_n]$ against $log n$, or a
variance at the largest $n$. Sizes are written $n = 2^k$, though a prime or a square near $2^k$ stands in where a document
says so.

*Settings.* We use the documents' models, sizes, multipliers and numbers of replications ($m = #sizes("markov2008").m$ for
most cells), and one seed throughout. The Sobol' nets of #source("markov2008") and #source("cftp2010") are not printed, so
we take the default direction numbers of SSJ, the library that they name. Our tables take nothing else from the print.

*Agreement.* A variance estimated from 100 normal replicates has a standard error of $sqrt(2 slash 99) approx 14%$, in the
print as in our run, and more when the tails are heavy. So we give gains to two digits. A gain _agrees_ if it is within a
factor 2 of the published one, after allowing for its rounding; a slope, within 0.2; and a $-log_10$ variance, within 0.3.
Times come from other hardware, and are not judged. We also apply a sharper test: whether the two values differ by more
than the sampling error of both, at the 95% level, with the print taken to be as noisy as our run. Our intervals, and the
bands in the figures, are 95% bootstrap intervals over the replications.

*Causes.* Where cells differ we look for a _reading_: a small change to the stated setting that the authors may have run. We
run it as an experiment of its own, at the sizes of the cells that cite it (some with $m = #sizes("findings-largest").m$ at
the largest). It counts only if it also keeps the cells of
that row that agreed, and a row cites one reading at most. A cell that agrees only by a setting that its document does
not state is counted under a reading too.
