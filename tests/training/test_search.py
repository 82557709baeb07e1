"""scikit-learn's searches, with our splitters for their inner folds."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from seizurelab.errors import ParameterError
from seizurelab.splits import Shuffled, WholeGroups
from seizurelab.training import cross_validate
from seizurelab.trials import Trial


def with_copies(x, y, seed):
    return np.concatenate([x, 1.01 * x[::2]]), np.concatenate([y, y[::2]]), ""


def chosen(cv, wrap=lambda search: search, oversample=None, alone=False, **options):
    """Labels follow a weak feature, and each group is a tight cloud: one neighbour wins only by a leak."""
    rng, group = np.random.default_rng(0), np.repeat(np.arange(150), 4)
    y = (group % 5 < 2).astype(int)
    x = rng.normal(size=(150, 4))[group] + rng.normal(0, 0.01, (600, 4)) + y[:, None] * [1.2, 0, 0, 0]
    examples = pd.DataFrame({"id": range(600), "group": range(600) if alone else group, "label": y})
    trial = Trial(x, examples, ["a", "b"], list(WholeGroups(2).split(x, y, group)), oversample)
    search = GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [1, 60]}, cv=cv, scoring="roc_auc")
    return cross_validate(lambda: wrap(search), {"strict": trial}, **options)["strict"]


@pytest.mark.parametrize("options", [{}, {"class_weights": True}, {"oversample": with_copies}])
def test_inner_folds_keep_groups_whole(options):
    for cv, neighbours in [
        (WholeGroups(3), 60),
        (GroupKFold(3), 60),
        (Shuffled(3), 1),
        (KFold(3, shuffle=True, random_state=0), 1),
    ]:
        said = [f"Fold {fold} chose {{'n_neighbors': {neighbours}}} on its training side." for fold in (0, 1)]
        assert [note for note in chosen(cv, **options).notes if "balanced" not in note] == said


def test_other_groups_in_the_same_folds_are_searched_anew():
    for alone, neighbours in (False, 60), (True, 1):
        assert f"'n_neighbors': {neighbours}}}" in chosen(WholeGroups(3), alone=alone).notes[0]


def test_a_search_may_be_a_step_of_a_pipeline():
    outcome = chosen(WholeGroups(3), lambda search: make_pipeline(StandardScaler(), search))
    assert outcome.predictions["p_1"].nunique() > 2  # one neighbour would give only 0 and 1


def test_without_groups_the_error_advises_no_leak():
    with pytest.raises(ParameterError, match="pass `groups=`") as error:
        WholeGroups().split(np.zeros((9, 1)), np.arange(9) % 2)
    assert "paper" not in str(error.value)
