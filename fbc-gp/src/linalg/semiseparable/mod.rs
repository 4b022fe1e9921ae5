//! The semiseparable Cholesky factor of a stationary process along one index, in linear time.
//!
//! The covariance is `C_ij = f_i · f_j k(t_i − t_j)`, plus noise on the diagonal. The points are taken in
//! blocks, in order of time. Seen from the future, the whole past spans few functions `u(t)`, which are
//! found afresh after each block. As in a Kalman filter, a small state then carries all that the past
//! has explained: its covariance `M` while factoring, and its mean while solving.

mod cholesky;
mod gradient;
mod persistent;
mod series;
mod skeleton;
#[cfg(test)]
mod tests;

pub use cholesky::SemiseparableCholesky;
pub use gradient::SeriesGradient;
pub use series::Series;
