//! `rand`: an additive lagged Fibonacci generator with the lags and seeding that give glibc's sequence.

const LONG_LAG: usize = 31;
const SHORT_LAG: usize = 3;

pub(super) struct Generator {
    history: [u32; LONG_LAG],
    oldest: usize,
}

impl Generator {
    pub fn new(seed: u32) -> Self {
        let mut history = [seed.max(1); LONG_LAG];
        for index in 1..LONG_LAG {
            history[index] = (16807 * i64::from(history[index - 1] as i32)).rem_euclid(i32::MAX.into()) as u32;
        }
        let mut generator = Self { history, oldest: SHORT_LAG };
        for _ in 0..10 * LONG_LAG {
            generator.draw();
        }
        generator
    }

    pub fn draw(&mut self) -> i32 {
        let recent = self.history[(self.oldest + LONG_LAG - SHORT_LAG) % LONG_LAG];
        let next = self.history[self.oldest].wrapping_add(recent);
        self.history[self.oldest] = next;
        self.oldest = (self.oldest + 1) % LONG_LAG;
        (next >> 1) as i32
    }
}
