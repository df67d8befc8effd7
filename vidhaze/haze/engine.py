"""The one engine: Algorithm 2 of Salazar-Colores et al. 2019, with a memory for video."""

from vidhaze.haze.airlight import find_airlight
from vidhaze.haze.cuts import CutDetector
from vidhaze.haze.dark_channel import darkest_channel, modified_dark_channel
from vidhaze.haze.jit import Map, aligned
from vidhaze.haze.recover import Correction, recover
from vidhaze.haze.shrink import shrink, working_shape
from vidhaze.haze.timing import Clock, EasedEstimate
from vidhaze.haze.transmission import inverse_transmission
from vidhaze.picture import Picture
from vidhaze.settings.declaration import HazeSettings


class Engine:
    """Dehazes the frames of one stream, in order."""

    def __init__(self, settings: HazeSettings) -> None:
        self.settings = settings
        """May be replaced between frames, from any thread."""
        self.reset()

    def reset(self) -> None:
        self.airlight: Map | None = None
        self._sizes: tuple[tuple[int, int], tuple[int, int]] | None = None
        self._clock = Clock()

    @property
    def transmission(self) -> Map | None:
        return None if self.airlight is None else 1 / self._gain

    @property
    def haze_level(self) -> float | None:
        return None if self.transmission is None else 1 - float(self.transmission.mean())

    def process(self, source: Picture, target: Picture, timestamp: float | None) -> None:
        """Write the dehazed `source` into `target`, which has its shape and coding."""
        settings, matrix = self.settings, source.coding.matrix
        shape = working_shape(source.size, settings.working_size)
        if self._sizes != (source.size, shape):
            self._sizes = source.size, shape
            self._allocate(shape)
        small, to_rgb = self._small, matrix.to_rgb()
        shrink(source, small)
        if self._cuts.is_cut(small):
            self._light = EasedEstimate()

        self.airlight = self._light.follow(
            lambda: find_airlight(small, to_rgb, settings),
            self._clock.step_to(timestamp),
            settings.airlight_interval,
            settings.airlight_easing,
        )
        dark = modified_dark_channel(darkest_channel(small, to_rgb, self.airlight), settings.patch)
        omega = 1 - (1 - settings.omega) ** settings.strength
        inverse_transmission(dark, omega, settings.t0, self._gain)
        if settings.strength == 0:
            source.copy_to(target)
            return
        pivot = matrix.from_rgb() @ self.airlight
        recover(source, Correction(pivot, self._gain, self._gain), target)

    def _allocate(self, shape: tuple[int, int]) -> None:
        self._small = aligned((3, *shape))
        self._gain = aligned(shape)
        self._cuts = CutDetector()
