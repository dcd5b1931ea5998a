#import "../report/article/parts.typ": *

#let gain(problem) = ours("extensions/gains", problem, "array")

== Other uses of the method

The talk and #source("sorting2018") name four further uses without printing results. We ran each on a problem with a known
answer. At #size("extensions/gains", "filter", "array"), the array divides Monte Carlo's mean square error by
#gain("filter") for a particle filter's log-likelihood, on 50 noisy observations of an autoregression; by
#gain("splitting") for multilevel splitting, on a gambler's small chance of reaching 25 before 0; by #gain("stopping") for
a put with 50 exercise dates, where both value a stopping rule that the array has learned; and by
#gain("deterministic") for the method's deterministic form, on 20 steps of $P_3$. The last is one run without randomness,
so its error is erratic in $n$.
