"""This package implements the dehazing algorithm, with one step in each module.

Every step assumes the haze model (He, Sun and Tang 2011, equation 1):

    I = J t + A (1 - t)

I is the observed pixel, J the scene without haze, A the ambient light (the airlight), and t the
transmission: the fraction of the scene's light that reaches the camera. A and t are estimated on a
downscaled copy of the frame, called the working frame, and J is recovered at full size. The
`engine` module runs the steps in order.
"""
