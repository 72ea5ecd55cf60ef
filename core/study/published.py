"""The figures that Nguyen et al. report for their 5,000 datasets, to stand beside ours."""

# Tables 1 and 4, by method and iteration.
RATES: dict[tuple[str, int], dict[str, float]] = {
    ("lm", 10): {"recall": 0.8134, "precision": 0.5028, "leakage": 0.2016},
    ("bayes", 10): {"recall": 0.8224, "precision": 0.5186, "leakage": 0.1913},
    ("mlp", 10): {"recall": 0.6317, "precision": 0.7177, "leakage": 0.0623},
    ("lm", 300): {"recall": 0.9870, "precision": 0.9851, "leakage": 0.0038},
    ("bayes", 300): {"recall": 0.9750, "precision": 1.0, "leakage": 0.0},
    ("mlp", 300): {"recall": 0.9641, "precision": 0.9979, "leakage": 0.0005},
    ("vote", 300): {"recall": 0.9780, "precision": 0.9980, "leakage": 0.0005},
}
# Table 2.
FIRST_AT_TARGET: dict[str, int | None] = {"lm": None, "bayes": 60, "mlp": 70}
REVERSALS = {"lm": 9, "bayes": 1, "mlp": 13}
# Tables 3 and 4: the singles missed at iteration 300, and those that no other method missed.
SINGLES = 1002
MISSED = {"lm": 13, "bayes": 25, "mlp": 36, "vote": 22}
MISSED_ALONE = {"lm": 1, "bayes": 10, "mlp": 15}
# Figure S1. The paper gives only the sum of the pairs, 18; Table 3 fixes how it divides.
OVERLAP: dict[tuple[str, ...], int] = {
    **{(method,): count for method, count in MISSED_ALONE.items()},
    ("lm", "bayes"): 1,
    ("lm", "mlp"): 7,
    ("bayes", "mlp"): 10,
    ("lm", "bayes", "mlp"): 4,
}
# Section 3.5: the first method's rate less the second's, in standard errors.
DIFFERENCES = {
    ("leakage", 10, "lm", "mlp"): 18.8,
    ("recall", 300, "lm", "mlp"): 3.3,
    ("recall", 300, "lm", "bayes"): 1.97,
    ("recall", 300, "bayes", "mlp"): 1.43,
}
# Sections S2 to S4, by method and the position of the switch that the figures are about. Those of
# Bayes are from the authors' earlier, smaller test set. The other ablations come without figures.
ABLATIONS: dict[tuple[str, str], dict[str, float | str]] = {
    ("lm", "margin"): {"reversals": 9, "last_precision": 0.9851, "last_leakage": 0.0038},
    ("lm", "none"): {"reversals": 15, "last_precision": 0.9425, "last_leakage": 0.0150},
    ("lm", "per-iteration"): {"first_threshold": "0.23", "last_threshold": "0.49 to 0.50"},
    ("bayes", "per-position"): {"first_perfect": 70, "first_leakage": 0.283},
    ("bayes", "pooled"): {"first_perfect": 200, "first_leakage": 0.989},
    ("mlp", "smoothed"): {
        "reversals": 13,
        "last_precision": 0.9979,
        "last_leakage": 0.0005,
        "mean_precision": 0.9786,
    },
    ("mlp", "none"): {
        "reversals": 13,
        "last_precision": 0.9928,
        "last_leakage": 0.0018,
        "mean_precision": 0.9621,
    },
}
