//! Colour maps for fields, and colours for curves and labels.

use crate::config::Colormap;

pub type Rgb = [u8; 3];

/// Many more than eight bits can tell apart.
const SHADES: usize = 4097;

pub const INK: Rgb = [0x22, 0x22, 0x22];
pub const GRID: Rgb = [0xe4, 0xe4, 0xe4];
pub const WHITE: Rgb = [0xff; 3];
pub const NOT_A_NUMBER: Rgb = [0x80; 3];

// From Okabe and Ito's palette, which colour-blind readers can tell apart.
pub const BLUE: Rgb = [0x00, 0x72, 0xb2];
pub const VERMILION: Rgb = [0xd5, 0x5e, 0x00];
pub const ORANGE: Rgb = [0xe6, 0x9f, 0x00];
pub const GREEN: Rgb = [0x00, 0x9e, 0x73];
pub const PURPLE: Rgb = [0xcc, 0x79, 0xa7];

/// A map's colours, looked up once: a film takes millions.
pub struct Palette([Rgb; SHADES]);

impl Palette {
    pub fn of(colormap: Colormap) -> Palette {
        let (gradient, is_reversed) = match colormap {
            Colormap::Inferno => (colorous::INFERNO, false),
            Colormap::Magma => (colorous::MAGMA, false),
            Colormap::Plasma => (colorous::PLASMA, false),
            Colormap::Viridis => (colorous::VIRIDIS, false),
            Colormap::Cividis => (colorous::CIVIDIS, false),
            Colormap::BlueRed => (colorous::RED_BLUE, true),
        };
        Palette(std::array::from_fn(|shade| {
            let fraction = shade as f64 / (SHADES - 1) as f64;
            gradient.eval_continuous(if is_reversed { 1.0 - fraction } else { fraction }).into_array()
        }))
    }

    /// The colour at `fraction` of the way up; the ends stand for all beyond them.
    pub fn at(&self, fraction: f64) -> Rgb {
        if fraction.is_nan() {
            return NOT_A_NUMBER;
        }
        self.0[(fraction.clamp(0.0, 1.0) * (SHADES - 1) as f64 + 0.5) as usize]
    }
}

pub fn blend(under: Rgb, over: Rgb, opacity: f32) -> Rgb {
    if opacity == 0.0 || opacity == 1.0 {
        return if opacity == 0.0 { under } else { over };
    }
    std::array::from_fn(|c| {
        (f32::from(under[c]) * (1.0 - opacity) + f32::from(over[c]) * opacity).round() as u8
    })
}

/// White on dark colours and black on light ones.
pub fn contrasting(colour: Rgb) -> Rgb {
    let [red, green, blue] = colour.map(f32::from);
    if 0.299 * red + 0.587 * green + 0.114 * blue < 128.0 { WHITE } else { [0; 3] }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_off_the_scale_take_its_ends() {
        let palette = Palette::of(Colormap::Viridis);
        assert_eq!(palette.at(f64::NEG_INFINITY), [0x44, 0x01, 0x54]);
        assert_eq!(palette.at(7.0), [0xfd, 0xe7, 0x25]);
        assert_eq!(palette.at(f64::NAN), NOT_A_NUMBER);
    }
}
