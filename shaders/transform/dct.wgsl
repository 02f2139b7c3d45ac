// Makhoul's DCT: with v the even samples followed by the odd ones reversed, and V its DFT,
// X_k − i·X_(len − k) = √(2/len)·exp(−2πi·k/(4·len))·V_k for k > 0. The INVERSE is the transpose.

const TWIDDLED = true;
const SQRT_HALF = 0.70710678118654752;

// The sample that is v_m.
fn sample_of(m: u32) -> u32 {
    return select(2u * (args.len - m) - 1u, 2u * m, 2u * m < args.len);
}
