// Mills' ratio, which gives a Gaussian's tails.

const SQRT_TAU = 2.50662827463100050;

// The tail 2/(b + 3/(b + …)) of Laplace's continued fraction, for b ≥ 0. The polynomial interpolates
// (b + 4)·tail at 14 Chebyshev nodes in u, to a relative error of 5e-08.
fn fraction_tail(b: f32) -> f32 {
    let u = (b - 4.0) / (b + 4.0);
    var p = -6.33017634e-04;
    p = p * u - 2.01925771e-03;
    p = p * u + 3.88707928e-03;
    p = p * u + 1.15652969e-02;
    p = p * u - 1.36813173e-02;
    p = p * u - 3.51347643e-02;
    p = p * u + 4.16073981e-02;
    p = p * u + 8.13686450e-02;
    p = p * u - 1.29956228e-01;
    p = p * u - 1.58513144e-01;
    p = p * u + 4.45739936e-01;
    p = p * u + 1.49491380e-01;
    p = p * u - 1.85359215e+00;
    p = p * u + 3.45987004e+00;
    return p / (b + 4.0);
}
