"""What the program sets for the whole process, and a library must leave alone."""


def use_one_thread() -> None:
    """OpenCV works on small maps here, where its threads only take cores from the codecs."""
    import cv2

    cv2.setNumThreads(1)
