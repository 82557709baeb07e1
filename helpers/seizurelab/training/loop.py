"""The steps of `model.fit` for a plain model, traced once for all folds and run many to a call."""

import time
from typing import Any

import numpy as np

from seizurelab import backend
from seizurelab.training.fold_run import FoldRun, ahead, pieces
from seizurelab.training.network import Network, assign

__all__: list[str] = []


class TracedNetwork(Network):
    """A network on TensorFlow that can be trained again and again from fresh weights."""

    def __init__(self, model: Any, shape: tuple, width: int, batch_size: int) -> None:
        super().__init__(model, shape, width, batch_size)
        model.optimizer.build(model.trainable_variables)
        self._fresh_optimizer = [variable.numpy() for variable in model.optimizer.variables]
        self.infer, self._steps = self.traced(training=False), self._trace()

    def start_from(self, fresh: Any) -> None:
        """Take the weights and random states of another model of the same configuration."""
        assign(self.model.variables, fresh.variables)
        assign(self.model.optimizer.variables, self._fresh_optimizer)

    def _trace(self) -> Any:
        """A function from a block of examples, labels and weights to their summed loss and right answers."""
        tf, model, size = backend.tf, self.model, self.batch_size
        width, one_hot, threshold = self.width, self.one_hot, 0.0 if self.logits else 0.5

        def step(x: Any, y: Any, weights: Any) -> Any:
            with tf.GradientTape() as tape:
                outputs = model(x, training=True)
                targets = tf.one_hot(y, width) if one_hot else y
                loss = model.compute_loss(x=x, y=targets, y_pred=outputs, sample_weight=weights)
            variables = model.trainable_weights
            model.optimizer.apply(tape.gradient(loss, variables), variables)
            guess = tf.cast(outputs[:, 0] > threshold if width == 1 else tf.argmax(outputs, 1), tf.int32)
            total = tf.cast(loss, tf.float32) * tf.cast(tf.size(y), tf.float32)
            return tf.stack([total, tf.reduce_sum(tf.cast(guess == y, tf.float32))])

        specs = [tf.TensorSpec((None, *self.shape)), tf.TensorSpec([None], tf.int32), tf.TensorSpec([None])]
        if model.jit_compile:
            step = tf.function(step, input_signature=specs, jit_compile=True, autograph=False)
            return self._compiled(step) if self.block > size else step

        def steps(x: Any, y: Any, weights: Any) -> Any:
            def body(i: Any, total: Any) -> tuple:
                return i + size, total + step(x[i : i + size], y[i : i + size], weights[i : i + size])

            start = (0, tf.zeros(2))
            return tf.while_loop(lambda i, _: i < tf.size(y), body, start, parallel_iterations=1)[1]

        return tf.function(steps if self.block > size else step, input_signature=specs, autograph=False)

    def _compiled(self, step: Any) -> Any:
        """The whole loop as one XLA program, since a tiny step costs less than the call that starts it.

        Blocks are padded to one shape, so it is compiled once. A short last batch takes a call of its own.
        """
        tf, size = backend.tf, self.batch_size

        @tf.function(jit_compile=True, autograph=False)
        def whole(count: Any, x: Any, y: Any, weights: Any) -> Any:
            def body(i: Any, total: Any) -> tuple:
                return i + 1, total + step(tf.gather(x, i), tf.gather(y, i), tf.gather(weights, i))

            return tf.while_loop(lambda i, _: i < count, body, (0, tf.zeros(2)))[1]

        def steps(*arrays: np.ndarray) -> Any:
            count, left = divmod(len(arrays[0]), size)
            padded = [np.resize(a, (self.block // size, size, *a.shape[1:])) for a in arrays]
            total = whole(tf.constant(count), *padded)
            return total + step(*(a[-left:] for a in arrays)) if left else total

        return steps

    def train(self, run: FoldRun) -> list[dict[str, float]]:
        variables, count = [*self.model.variables, *self.model.optimizer.variables], len(run.y)
        y = run.y.astype("int32")
        weights = np.ones(count, "float32") if run.weights is None else run.weights
        history, done = np.zeros((run.epochs, 2)), 0
        if run.state:
            assign(variables, run.state["variables"])
            history, done = run.state["history"], run.state["done"]
        orders = zip(range(done // count, run.epochs), run.orders(done // count), strict=False)
        skipped = done
        blocks = (b for e, order in orders for b in pieces(order[max(skipped - e * count, 0) :], self.block))
        for rows, x in ahead(run.batches, blocks):
            if self.pace and run.entry.due:
                values = [variable.numpy() for variable in variables]
                run.entry.save({"variables": values, "history": history, "done": done})
            start = time.perf_counter()
            history[done // count] += np.asarray(self._steps(x, y[rows], weights[rows])) / count
            self.pace.append((time.perf_counter() - start) / np.ceil(len(rows) / self.batch_size))
            done += len(rows)
            run.report(done / count)
        return [{"loss": loss, "accuracy": accuracy} for loss, accuracy in history]
