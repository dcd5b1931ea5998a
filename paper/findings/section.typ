#import "../report/article/parts.typ": *

#let under(table, case, method, reading, ..more) = ours("findings/" + table, case, method, reading: reading, ..more)
#let against(table, case, method, reading, ..more) = both("findings/" + table, case, method, reading: reading, ..more)
#let mean(matrix, version) = ours("findings/algorithm1", matrix, version)
#let order(name, cost) = ours("findings/gray-order", name, cost)

= Discussion: what differs, and why <discussion>

@causes has one line for each cause. Each reading was found after the difference that it explains, and none is confirmed
by the authors. What speaks for them is that one small change moves whole rows onto the print, dips included
(@findings-readings).

#figure(
  ruled(
    ([], [_kind_], [_tables_], [_cause_], [_cells_]),
    data.causes.map(line => (line.letter, line.category, [#source(line.document) #line.table], line.cause, str(line.cells))),
    columns: (auto, auto, auto, 1fr, auto),
    align: (left, left, left, left, right),
  ),
  caption: [Why cells do not agree as stated. A few readings account for most of them. The letters mark the cells in
    @appendix.],
  placement: auto,
) <causes>

#shown("findings/readings", placement: auto)

*A biased algorithm.* Algorithm 1 of #source("cftp2010") updates its map as $Psi_j (x) = phi(Psi_(j-1)(x), U_j)$. This
applies each new draw after the earlier ones, so it couples towards the future, and the state at coalescence is not
stationary. For $P_1$ and $P_3$ it gives mean states of #mean("P1", "as printed") and #mean("P3", "as printed"), where the
exact values are #mean("P1", "exact") and #mean("P3", "exact"). The recurrence in the paper's text is right, and gives
#mean("P1", "corrected") and #mean("P3", "corrected"). We follow the text. The caption of the paper's Figure 1 also names
$P_3$, where its text and its horizons fit $P_2$.

*The order of the points sets the rate.* The text of #source("sorting2018") describes Sobol' points in natural order. On
the cost $x^2$ that gives a slope of #order("natural", "square"), and only Gray order gives #order("Gray", "square"), near
the published one (@findings-gray-order). Our tables use Gray order, and the cells that need it count under a reading.
The paper's smallest variance also sits on the floor that points of 31 bits put under it: $-log_10$ of the variance is
#against("bits", "square", "Sobol", "31 bits", measure: "neg_log10_var") with 31 bits, and
#under("bits", "square", "Sobol", "52 bits", measure: "neg_log10_var") with our 52.

#shown("findings/gray-order")

*Lattices are sensitive.* With the stated prime $n$, the plain Korobov array on the queue at $rho = 0.8$ gains
#under("table1-lattice", "rho=0.8", "Array-Korobov", "prime") at the largest size. With the same multiplier and $2^k$
points it gains #against("table1-lattice", "rho=0.8", "Array-Korobov", "2^k"). In #source("cftp2010"), a change of 1 in the
largest lattice's multiplier moves the forward gain for $P_1$ from
#under("coupling-restarts", "P1 c1", "Array-Korobov", "no restarts") to
#against("coupling-restarts", "P1 c1", "Array-Korobov", "no restarts, 648054"). That multiplier came from a search for one
that fits, so it is the weakest of our readings; but it is the integer nearest to $n$ over the golden ratio, which is the
paper's rule but for the demand that it be odd.

*Finished chains matter.* The backward algorithm drops a process from the array once it has coalesced. If such processes
stay, and use up points, the gain for $P_2$ falls from #under("coupling-kept", "P2 c1", "Array-Sobol", "dropped") to
#against("coupling-kept", "P2 c1", "Array-Sobol", "kept"): the algorithm as stated is better than its published results.
In the forward algorithm, the rare restarts by Monte Carlo cap the gain as $n$ grows. For $P_1$ it is
#under("coupling-restarts", "P1 c1", "Array-Sobol", "restarts") with them and
#against("coupling-restarts", "P1 c1", "Array-Sobol", "no restarts") without, but leaving them out biases the estimate.

*Some classical rows are copies.* In Table 2 of #source("cftp2010"), on the forward algorithm, the classical rows repeat
those of Table 1, on the backward one, to the last digit. Our table does likewise. Run forward, the classical rule for
$P_1$ gains #against("coupling-classical", "P1 c1", "Classical-Korobov", "as stated") at
#size("findings/coupling-classical", "P1 c1", "Classical-Korobov", reading: "as stated").

*Two models seem to differ from their description.* For the queues in series, a threshold on the whole system in place of
the last queue moves the gain with three queues from #under("table6-cost", "queues=3", "Array-Sobol", "last queue") to
#against("table6-cost", "queues=3", "Array-Sobol", "whole system"). That is nearer, though now too high. Another sort could
move the arrays too, but only another cost also moves the classical rows. For the Asian option with 60 dates, an expiry on day 120 in place of day 240 moves it
from #under("table7-expiry", "s=60", "Array-Sobol", "day 240") to #against("table7-expiry", "s=60", "Array-Sobol", "day 120").
With 10 dates, that expiry also gives a deep dip in a published row, which would otherwise pass for a lost digit.

*What stays open.* Of the #data.count.open.at("printed cells") open cells,
#judged("cftp2010", table: "3").filter(cell => cell.category == "open").len() are in Table 3 of #source("cftp2010"), on the
clipped walk. There our arrays gain more than the published ones, by a factor that grows with $n$ and is the same for both
point sets. That points to how the work was counted, and not to the points; a count of time, which includes the sorting,
would act so, but the paper says that it counts steps. Its classical row for $sigma = 5$ fits no horizon that we tried.
Table 6 of #source("markov2008"), on the queues' threshold, has another
#judged("markov2008", table: "6").filter(cell => cell.category == "open").len(). Nearly all are in the lattice arrays' rows. The
threshold on the whole system gives most of them, but loses a cell of each row that agreed, and so does not count.

*Limits.* We worked from the versions of the documents named in the references, and later ones may have corrected some of
this. We compare variances, not running times. The counts come from one seed, and another would move a few cells across
the factor 2. Bootstrap intervals of a variance are too narrow when its replicates have heavy tails, which makes the
sharper test somewhat too strict.
