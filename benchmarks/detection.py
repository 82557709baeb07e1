"""The three CHB-MIT pipelines on real signal: ten seconds before a seizure against ten seconds during it.

python benchmarks/detection.py CLIPS.npz

The file holds `before` and `during`, each (seizures, channels, 2560) in µV, and CHB-MIT's 23 `channels`.
Each notebook's own network runs at its quick size, with whole seizures held out. This is detection,
which is far easier than prediction: it shows that the pipelines can learn from real EEG, and no more.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from seizurelab import metrics, show
from seizurelab.datasets import montage
from seizurelab.recipe import Recipe
from seizurelab.runs.notebooks import run_cells
from seizurelab.splits import WholeGroups
from seizurelab.training import cross_validate
from seizurelab.trials import Trial

EPOCHS = 60


def main(path: str) -> None:
    stored = np.load(path)
    clips = np.concatenate([stored["before"], stored["during"]]).astype("float32").transpose(0, 2, 1)
    labels, seizures = np.divmod(np.arange(len(clips)), len(clips) // 2)
    pwm, lstm, dense = (
        run_cells(f"{name}_chbmit", "model", "budgets") for name in ("pwm_cnn", "raw_lstm", "densenet_lstm")
    )
    narrow, small = lstm["BUDGETS"]["quick"], dense["BUDGETS"]["quick"]
    raw, wavelet = (
        Recipe("raw", 5, decimate=narrow["decimate"]),
        Recipe("wavelet", 10, decimate=small["decimate"]),
    )
    pipelines = {
        "PWM-CNN": (Recipe("pwm", 1, montage.FULL, average=True), pwm["make_model"], 4),
        "Raw LSTM": (raw, partial(lstm["make_model"], raw.shape, narrow["units"]), 16),
        "DenseNet-LSTM": (
            wavelet,
            partial(dense["make_model"], wavelet.shape, small["growth"], small["blocks"]),
            32,
        ),
    }
    print("| pipeline | windows | accuracy | AUC |\n|---|---|---|---|")
    for name, (recipe, model, batch_size) in pipelines.items():
        chosen = clips[..., [list(stored["channels"]).index(channel) for channel in recipe.channels]]
        x = recipe.reduce(chosen.reshape(-1, recipe.samples, len(recipe.channels)))
        y, groups = labels.repeat(len(x) // len(clips)), seizures.repeat(len(x) // len(clips))
        examples = pd.DataFrame({"id": range(len(x)), "group": groups, "label": y})
        trial = Trial(
            x, examples, ["before", "during"], list(WholeGroups(5).split(x, y, groups)), recipe=recipe
        )
        outcome = cross_validate(model, {"strict": trial}, epochs=EPOCHS, batch_size=batch_size)["strict"]
        scores = metrics.intervals(outcome.predictions)
        print(
            "|", name, "|", len(x), "|", *(f"{show.score(m, *scores.loc[m])} |" for m in ("accuracy", "auc"))
        )


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
