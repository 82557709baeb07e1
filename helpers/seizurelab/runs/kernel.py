"""The kernel of a run: `python -m seizurelab.runs.kernel` is ipykernel without the machine's settings."""

from ipykernel.kernelapp import IPKernelApp

__all__: list[str] = []


class PlainKernel(IPKernelApp):
    def load_config_file(self, *_: object, **__: object) -> None:
        """Read none. Colab's names a kernel class and extensions that work only behind its own page."""


if __name__ == "__main__":
    PlainKernel.launch_instance()
