"""Every method that judges beside the posterior. A new one is a file and an entry of `CLASSIFIERS`.

Training, the models file, the verdicts, the vote, the study and the pages all follow from here.
An entry only names its class, so that reading a label imports neither SciPy nor numba.
"""

from dataclasses import dataclass
from typing import Literal

Colour = Literal["blue", "amber", "green", "pink", "grey", "sky", "olive", "brown"]


@dataclass(frozen=True)
class Method:
    label: str
    explanation: str  # one sentence, for a new student
    colour: Colour  # components/theme.py has the hue, and a dash to go with it
    # "module:Class", as `core.classifiers.loading.ReadingClassifier` describes. The class holds
    # the features too: what it reads from a real file, and what from a dataset of the study.
    classifier: str = ""
    votes: bool = False
    # A margin is a threshold less a g2(0), and its class has `thresholds_at(positions)`.
    score: Literal["probability", "margin", "share"] = "probability"
    # Whether one model serves all steps and learns from each alone, as a network does. It is then
    # shown odd curves too. Otherwise it is calibrated on the whole series of plain emitters.
    pooled: bool = False

    @property
    def boundary(self) -> float:
        """A score above this means single."""
        return 0.0 if self.score == "margin" else 0.5


CLASSIFIERS = {
    "lm": Method(
        "LM fit",
        "A Levenberg–Marquardt fit of g²(τ), whose g²(0) is held against a trained threshold.",
        "amber",
        "core.classifiers.lm:LmClassifier",
        votes=True,
        score="margin",
    ),
    "bayes": Method(
        "Bayes",
        "A sequential Bayesian update from the depth of the dip in each new increment.",
        "green",
        "core.classifiers.bayes:BayesClassifier",
        votes=True,
    ),
    "mlp": Method(
        "MLP",
        "A small neural network that reads the shape of the curve.",
        "pink",
        "core.classifiers.mlp:MlpClassifier",
        votes=True,
        pooled=True,
    ),
}
VOTERS = tuple(name for name, method in CLASSIFIERS.items() if method.votes)

_VOTE = Method(
    "Vote",
    f"The majority of these methods: {', '.join(CLASSIFIERS[name].label for name in VOTERS)}.",
    "grey",
    score="share",
)
# The keys of `Step.methods`.
METHODS = CLASSIFIERS | {"vote": _VOTE}

POSTERIOR = Method(
    "Posterior",
    "The probability of a single emitter, from the exact likelihood of the counts.",
    "blue",
)
# In a study the key "posterior" is not the method above, but an oracle.
BAYES_LIMIT = Method(
    "Bayes limit",
    "The least error that any method can reach. Unlike the posterior on Measure, it knows the "
    "simulated population, the zero delay and the count level.",
    "blue",
)
STUDY_METHODS = METHODS | {"posterior": BAYES_LIMIT}
