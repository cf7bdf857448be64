"""Internal. Disclosure control: which group figures may be published. Pure.

Every published figure is a sum over banks, or a ratio of two, which counts as publishing both. Each
sum is a linear function of the banks' unknown amounts, so what follows from a release is a question
of linear algebra (suppression.py), and how closely it follows one of linear programming (audit.py).
Start reading at control.py.

For example, a release shows the shortfall of all ten banks, 900, and that of the nine in Group 1,
850. Group 2 has one bank, so its figure is hidden (primary suppression). But 900 - 850 gives that
figure away, so Group 1's is hidden too (secondary suppression).

The words of this package:

- cell: one figure of a table, made of one sum or, for a ratio, two.
- sum: a formula added up over a set of banks, its members.
- secret: a sum, or the difference of two, that would reveal a single bank's figure.
- unknown: an amount of a bank that a reader does not know, such as its credit RWA.
- atom: banks that enter every sum in the same way, so that a reader can never tell them apart.
- block: sums and secrets that are linked by their unknowns. Each block is solved by itself.
- room: how far a sum can fall or rise before the rounded figure that shows it changes.
"""
