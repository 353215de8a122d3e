import errno

import av
import numpy as np
import pytest
from PIL import Image

from kinetrace.compute.errors import Cancelled, InputError
from kinetrace.compute.progress import Progress
from kinetrace.viewer.capture import png
from kinetrace.viewer.capture import video as video_module
from kinetrace.viewer.capture.picture import render_picture, save_picture
from kinetrace.viewer.capture.video import open_video
from kinetrace.viewer.scene.embedded import embedded_scene
from kinetrace.viewer.scene.primitives import Picture, Spheres


def frame(number, size=(65, 47)):
    pixels = np.full((size[1], size[0], 4), (200, 30 * number, 40, 255), dtype=np.uint8)
    pixels[:16, :, :3] = 20, 60, 220
    return pixels


def test_png_keeps_pixels_and_scene(tmp_path):
    pixels, scene = np.random.default_rng(0).integers(0, 256, (9, 7, 4), dtype=np.uint8), '{"unit": "Å"}'
    save_picture(tmp_path / "a.PNG", pixels, scene)
    assert np.array_equal(Image.open(tmp_path / "a.PNG"), pixels)
    assert embedded_scene(tmp_path / "a.PNG") == scene


def test_jpeg_puts_what_is_transparent_on_white(tmp_path):
    save_picture(tmp_path / "a.jpg", np.zeros((8, 8, 4), dtype=np.uint8))
    assert np.asarray(Image.open(tmp_path / "a.jpg")).min() >= 254


def test_the_widest_picture_is_tiled_and_can_be_cancelled(stage):
    row = Picture({0: [Spheres(np.arange(-4, 5)[:, None] * (1200.0, 0, 0), 5.0)]})
    arguments = stage.renderer, row, stage.camera, stage.look()
    lit = render_picture(*arguments, (16_000, 16))[8, :, 0] > 0
    assert np.array_equal(np.flatnonzero(np.diff(lit.astype(int)) == 1), 1592 + 1600 * np.arange(9))
    with pytest.raises(InputError, match="1 to 16000"):
        render_picture(*arguments, (16_001, 16))
    progress = Progress(lambda *_: progress.cancel())
    with pytest.raises(Cancelled):
        render_picture(*arguments, (16_000, 16), progress=progress)


@pytest.mark.parametrize(
    ("name", "codec", "size"),
    [("a.mp4", "h264", (66, 48)), ("a.webm", "vp9", (65, 47)), ("a.gif", "gif", (65, 47))],
)
def test_videos_decode_frame_for_frame(tmp_path, name, codec, size):
    numbers = [0, 1, 1, 1, 4, 5, 6]
    with open_video(tmp_path / name, (65, 47), 25) as video:
        for number in numbers:
            video.add(frame(number))
    with av.open(tmp_path / name) as container:
        assert container.streams.video[0].codec.name == codec
        frames = list(container.decode(video=0))
    assert [decoded.time for decoded in frames] == pytest.approx(np.arange(7) / 25)
    for decoded, number in zip(frames, numbers, strict=True):
        assert (decoded.width, decoded.height) == size
        assert (
            abs(
                decoded.to_ndarray(format="rgb24")[[4, 40], 30] - frame(number)[[4, 40], 30, :3].astype(int)
            ).max()
            <= 6
        )
    if codec == "h264":
        content = (tmp_path / name).read_bytes()
        assert frames[0].format.name == "yuv420p" and content.index(b"moov") < content.index(b"mdat")


@pytest.mark.parametrize(("name", "decoder"), [("a.webm", "libvpx-vp9"), ("a.gif", "gif")])
def test_transparent_video_leaves_no_ghosts(tmp_path, name, decoder):
    with open_video(tmp_path / name, (65, 47), 10, transparent=True) as video:
        for left in 0, 32:
            pixels = frame(0)
            pixels[:, left : left + 32, 3] = 0
            video.add(pixels)
    with av.open(tmp_path / name) as container:
        codec = av.CodecContext.create(decoder, "r")
        frames = [decoded for packet in container.demux() for decoded in codec.decode(packet)]
    alphas = [decoded.to_ndarray(format="rgba")[30, [10, 50], 3] > 127 for decoded in frames]
    assert np.array_equal(alphas, [[False, True], [True, False]])


def test_numbered_pictures(tmp_path):
    with open_video(tmp_path / "50%_%03d.png", (65, 47)) as video:
        video.add(frame(0))
        video.add(frame(1))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["50%_000.png", "50%_001.png"]
    assert np.array_equal(Image.open(tmp_path / "50%_001.png"), frame(1)[..., :3])


@pytest.mark.parametrize("name", ["0.mp4", "0.webm", "0.gif", "%d.png"])
@pytest.mark.parametrize("failure", ["cancel", "full disk"])
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, name, failure):
    old = tmp_path / name.replace("%d", "0")
    old.write_bytes(b"precious")

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    expected = (
        pytest.raises(Cancelled) if failure == "cancel" else pytest.raises(InputError, match="No space")
    )
    with expected, open_video(tmp_path / name, (65, 47)) as video:
        video.add(frame(0))
        if failure == "cancel":
            raise Cancelled
        for writer in "write_picture", "_planar", "_paletted":
            monkeypatch.setattr(video_module, writer, full)
        video.add(frame(1))
    assert list(tmp_path.iterdir()) == [old] and old.read_bytes() == b"precious"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.avi", {}, "Use .mp4"),
        ("a.png", {}, "pattern"),
        ("none/a.mp4", {}, "does not exist"),
        ("a.mp4", {"fps": 0}, "frames a second"),
        ("a.gif", {"fps": 60}, "at most 50"),
        ("a.mp4", {"transparent": True}, "cannot be transparent"),
        ("a.mp4", {"size": (9000, 9000)}, "too large"),
        ("a.mp4", {}, "no frames"),
    ],
)
def test_bad_requests_are_explained(tmp_path, name, options, message):
    with (
        pytest.raises(InputError, match=message),
        open_video(tmp_path / name, **{"size": (64, 48)} | options),
    ):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.mp4", "a.webm", "a.gif", "a.png"])
def test_a_write_that_the_system_refuses_is_an_error_and_leaves_nothing(tmp_path, name):
    resource = pytest.importorskip("resource")
    noise = np.random.default_rng(0).integers(0, 256, (2, 96, 128, 3), dtype=np.uint8)

    def write(path):
        if name == "a.png":
            return save_picture(path, noise[0])
        with open_video(path, (128, 96)) as video:
            video.add(noise[0])
            video.add(noise[1])

    write(tmp_path / name)
    whole, limits = (tmp_path / name).read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(InputError, match="Nothing was changed"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) - 50, limits[1]))
        try:
            write(tmp_path / name)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [whole]


@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 900, 4), (700, 1, 3), (64, 50, 4), (65, 50, 3)])
def test_a_png_of_many_bands_is_read_by_other_programs(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(png, "BAND_BYTES", 800)
    pixels = np.random.default_rng(0).integers(0, 4, shape, dtype=np.uint8) * 80
    save_picture(tmp_path / "a.png", pixels[::-1])
    Image.open(tmp_path / "a.png").verify()
    assert np.array_equal(Image.open(tmp_path / "a.png"), pixels[::-1])
    with av.open(tmp_path / "a.png") as file:
        layout = "rgba" if shape[2] == 4 else "rgb24"
        assert np.array_equal(next(file.decode()).to_ndarray(format=layout), pixels[::-1])
