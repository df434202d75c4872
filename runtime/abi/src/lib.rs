//! What the compiler and the runtime must agree on. This crate has no dependencies and no state.

pub mod format;
pub mod shader;

/// Falcon's `INVALID`.
pub const INVALID: i64 = 1_234_567_890;

/// The values of the `FILE *` handles `stdin`, `stdout` and `stderr`.
pub const STDIN: u64 = 1;
pub const STDOUT: u64 = 2;
pub const STDERR: u64 = 3;

/// Where cargo has unpacked this source. falconc's build script embeds it from there.
#[doc(hidden)]
pub const FOLDER: &str = env!("CARGO_MANIFEST_DIR");

/// Falcon's `random(seed, i)`. It uses 32-bit arithmetic only, which every device has.
#[inline]
pub fn random(seed: u32, index: u32) -> u32 {
    fn mix(mut bits: u32) -> u32 {
        bits = (bits ^ (bits >> 16)).wrapping_mul(0x7feb_352d);
        bits = (bits ^ (bits >> 15)).wrapping_mul(0x846c_a68b);
        bits ^ (bits >> 16)
    }
    let key = mix(seed.wrapping_add(0x9e37_79b9));
    mix(mix(index ^ key).wrapping_add(key))
}
