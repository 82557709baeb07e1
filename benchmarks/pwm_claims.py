"""The PWM paper's "48 times faster" and "256 times less memory", as ratios within one run.

python benchmarks/pwm_claims.py

The paper names its rivals only as transforms (FFT, DCT, power spectra, time-frequency images) with larger
networks, so several are timed. Each turns one second of 23 channels into a network's input. Neither claim
depends on the signal, which is noise. Times are processor time; a cell is the median and range of the rounds.
"""

import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from networks import cell
from scipy import fft, signal

from seizurelab import features
from seizurelab.runs.notebooks import run_cells

LiteNetwork = run_cells("pwm_cnn_chbmit", "litert")["LiteNetwork"]
ROUNDS, CALLS = 9, 100
RAMP = 2 * features.pwm_ramp(256).astype("float32")
INPUTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {  # of a window of (samples, channels)
    "PWM of the mean": lambda x: (x.mean(axis=1) < RAMP).reshape(16, 16, 1),
    "FFT of the mean": lambda x: np.log1p(np.abs(fft.rfft(x.mean(axis=1))[1:])).reshape(16, 8, 1),
    "FFT of every channel": lambda x: np.log1p(np.abs(fft.rfft(x, axis=0)[1:]))[..., None],
    "DCT of every channel": lambda x: fft.dct(x, axis=0)[..., None],
    "Spectrogram of every channel": lambda x: signal.spectrogram(x.T, nperseg=64, noverlap=48)[2].T,
    "Wavelet image of every channel": lambda x: features.wavelet_image(x[None])[0],
}


def microseconds(job: Callable[[], object]) -> float:
    return 1e6 * timeit.timeit(job, timer=time.process_time, number=CALLS) / CALLS


def main() -> None:
    window = np.random.default_rng(0).standard_normal((256, 23), "float32")
    make_model, jobs, sizes = run_cells("pwm_cnn_chbmit", "model")["make_model"], [], []
    for make in INPUTS.values():
        image = make(window)
        network = LiteNetwork(make_model(image.shape))  # the paper's layers, on this input
        jobs += [partial(make, window), partial(network, image[None].astype("float32"))]
        sizes.append(np.packbits(image).nbytes if image.dtype == bool else image.astype("float32").nbytes)
    times = np.array([[microseconds(job) for job in jobs] for _ in range(ROUNDS)]).reshape(ROUNDS, -1, 2)
    alone, whole = times[..., 0].T, times.sum(axis=2).T
    print("| input | time, times PWM's | with the network | bytes | times PWM's |\n|---|---|---|---|---|")
    for name, first, both, size in zip(INPUTS, alone, whole, sizes, strict=True):
        ratios = f"{cell(first / alone[0], '')} | {cell(both / whole[0], '')}"
        print(f"| {name} | {ratios} | {size:,} | {size / sizes[0]:,.0f} |")
    print(f"PWM takes {cell(alone[0], ' µs')}, and {cell(whole[0], ' µs')} with the network.")


if __name__ == "__main__":
    main()
