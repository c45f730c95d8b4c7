//! Generated video, for users who have no clip: textured shapes that move and change in front of a moving background.
//!
//! What matters to a GOP is how fast prediction from an earlier frame decays. So the scenes have what makes it decay in
//! real video: motion that is not a translation, things that cover each other, detail that changes, and noise.

use std::f32::consts::TAU;

use libm::{cosf, sinf};

use super::Excerpt;
use crate::search::Random;

const WIDTH: usize = 176;
const HEIGHT: usize = 144;
/// The side of a texture, which repeats beyond it.
const TEXTURE_SIDE: usize = 256;

/// One kind of video. Speeds are in samples a frame.
struct Scene {
    name: &'static str,
    /// How fast the camera pans, and by what share of the picture it zooms in a frame.
    pan: f32,
    zoom: f32,
    shapes: usize,
    shape_speed: f32,
    /// How fast a shape's detail changes into other detail, in turns a frame.
    change: f32,
    /// The most that sensor noise adds to a sample.
    noise: f32,
}

/// Two of the cameras are all but still, because much of real video is background that stays. Scenes in which
/// everything moves favour a flat QP ladder, which loses on such video. The values were chosen so that the model ranks
/// QP ladders on the scenes about as it does on the clips of `benches/design.py`.
const SCENES: [Scene; 3] = [
    Scene { name: "a quiet scene", pan: 0.0, zoom: 0.0, shapes: 2, shape_speed: 0.5, change: 0.012, noise: 1.0 },
    Scene { name: "a busy scene", pan: 0.05, zoom: 0.0, shapes: 3, shape_speed: 1.0, change: 0.03, noise: 1.5 },
    Scene { name: "a moving camera", pan: 0.6, zoom: 0.001, shapes: 4, shape_speed: 1.5, change: 0.02, noise: 1.5 },
];

/// One excerpt of each kind of video. Another `seed` gives other textures and paths.
pub fn generate(frames: usize, seed: u64) -> Vec<Excerpt> {
    let mut random = Random(seed);
    SCENES.iter().map(|scene| scene.film(frames, &mut random)).collect()
}

/// Uniform from -1 to 1.
fn signed(random: &mut Random) -> f32 {
    random.below(2001) as f32 / 1000.0 - 1.0
}

/// A square of values that repeats in both directions.
struct Texture {
    side: usize,
    values: Vec<f32>,
}

impl Texture {
    /// A texture like a photograph: more energy in coarse detail than in fine, with sharp edges and smooth areas. Its
    /// mean is 0.
    fn natural(random: &mut Random) -> Self {
        let mut noise = |side: usize| Self { side, values: (0..side * side).map(|_| signed(random)).collect() };
        let octaves = [(4, 40.0), (8, 26.0), (16, 18.0)].map(|(side, gain)| (noise(side), gain));
        let (outlines, roughness, fine, finest) = (noise(16), noise(8), noise(64), noise(128));
        let value = |index: usize| {
            let (x, y) = ((index % TEXTURE_SIDE) as f32, (index / TEXTURE_SIDE) as f32);
            let at = |layer: &Self| {
                layer.at(x * layer.side as f32 / TEXTURE_SIDE as f32, y * layer.side as f32 / TEXTURE_SIDE as f32)
            };
            let smooth: f32 = octaves.iter().map(|(layer, gain)| gain * at(layer)).sum();
            let detail = (at(&roughness) + 0.4).max(0.0) * (45.0 * at(&fine) + 30.0 * at(&finest));
            smooth + (300.0 * at(&outlines)).clamp(-20.0, 20.0) + detail
        };
        Self { side: TEXTURE_SIDE, values: (0..TEXTURE_SIDE * TEXTURE_SIDE).map(value).collect() }
    }

    /// Interpolates between the four nearest values.
    fn at(&self, x: f32, y: f32) -> f32 {
        // The offset makes truncation round down for every position that a scene reaches.
        let split =
            |position: f32| ((position + 4096.0) as usize, position + 4096.0 - (position + 4096.0) as usize as f32);
        let ((column, across), (row, down), mask) = (split(x), split(y), self.side - 1);
        let value = |x: usize, y: usize| self.values[(y & mask) * self.side + (x & mask)];
        let along = |y: usize| value(column, y) * (1.0 - across) + value(column + 1, y) * across;
        along(row) * (1.0 - down) + along(row + 1) * down
    }
}

/// A value that wanders smoothly and without a period, at about one unit a frame.
struct Wander([(f32, f32); 3]);

impl Wander {
    fn new(random: &mut Random) -> Self {
        Self([0.03, 0.08, 0.2].map(|rate| (rate * (1.0 + 0.3 * signed(random)), TAU * signed(random))))
    }

    fn at(&self, time: f32) -> f32 {
        self.0.iter().map(|&(rate, phase)| 0.6 * sinf(rate * time + phase) / rate).sum()
    }

    /// The value of [`Self::at`] with a quick tremor added, because real objects do not move smoothly.
    fn jerkily_at(&self, time: f32) -> f32 {
        self.at(time) + 0.3 * self.at(7.0 * time)
    }
}

struct MovingShape {
    centre: (f32, f32),
    radius: f32,
    /// The shape's horizontal position, vertical position and rotation over time.
    path: [Wander; 3],
}

impl Scene {
    fn film(&self, frames: usize, random: &mut Random) -> Excerpt {
        let (background, surface) = (Texture::natural(random), Texture::natural(random));
        let camera: [Wander; 3] = std::array::from_fn(|_| Wander::new(random));
        let mut shape = |_| MovingShape {
            centre: (0.35 * WIDTH as f32 * signed(random), 0.3 * HEIGHT as f32 * signed(random)),
            radius: 28.0 + 10.0 * signed(random),
            path: std::array::from_fn(|_| Wander::new(random)),
        };
        let shapes: Vec<MovingShape> = (0..self.shapes).map(&mut shape).collect();
        let frame = |number: usize| {
            let time = number as f32;
            let (left, top) = (self.pan * (0.6 * time + camera[0].at(time)), 0.5 * self.pan * camera[1].at(time));
            let scale = 1.0 + self.zoom * camera[2].at(time);
            let mut luma: Vec<f32> =
                positions().map(|(x, y)| background.at(left + scale * x, top + scale * y)).collect();
            shapes.iter().for_each(|shape| self.draw(shape, &surface, time, &mut luma));
            let mut frame: Vec<u8> =
                luma.iter().map(|value| (128.5 + value + self.noise * signed(random)) as u8).collect();
            frame.resize(WIDTH * HEIGHT * 3 / 2, 128);
            frame
        };
        Excerpt::new(self.name, (WIDTH, HEIGHT), (0..frames).map(frame).collect())
    }

    fn draw(&self, shape: &MovingShape, surface: &Texture, time: f32, luma: &mut [f32]) {
        let [across, down, turn] = shape.path.each_ref().map(|wander| self.shape_speed * wander.jerkily_at(time));
        let (sin, cos) = (sinf(0.01 * turn), cosf(0.01 * turn));
        let (old, new) = (cosf(TAU * self.change * time), sinf(TAU * self.change * time));
        for ((x, y), value) in positions().zip(luma) {
            let (x, y) = (x - shape.centre.0 - across, y - shape.centre.1 - 0.5 * down);
            // The outline fades over about one sample.
            let cover = ((shape.radius * shape.radius - x * x - y * y) / (2.0 * shape.radius)).min(1.0);
            if cover > 0.0 {
                let (u, v) = (cos * x - sin * y + 9.0 * shape.radius, sin * x + cos * y);
                *value += cover * (old * surface.at(u, v) + new * surface.at(u + 97.0, v + 131.0) - *value);
            }
        }
    }
}

/// Each luma sample's coordinates relative to the picture's centre, in raster order.
fn positions() -> impl Iterator<Item = (f32, f32)> {
    (0..HEIGHT).flat_map(|y| (0..WIDTH).map(move |x| (x as f32 - WIDTH as f32 / 2.0, y as f32 - HEIGHT as f32 / 2.0)))
}
