//! Pictures of a fit.

mod checks;
mod comparison;
mod density;
pub(crate) mod draw;
mod draws;
mod fits;
mod groups;
mod history;
mod kind;
mod layout;
mod levels;
mod observed;
mod optima;
mod prediction;
pub(crate) mod quantity;
mod responses;
mod runs;
mod select;
mod sensitivity;
mod source;
mod surrogates;
mod variable;

use draw::Figure;
use fbc_core::text::nearest;
use fbc_core::{Result, ensure};
use fbc_gp::nalgebra::DMatrix;
use fbc_mcmc::Warning;
use fbc_models::{
    Comparison, Fit, MatchOptions, Parameter, PropagateOptions, Quantities, ReportedQuantity,
    Target,
};
pub(crate) use history::of_match;
pub use kind::PlotKind;
pub(crate) use source::Source;
pub(crate) use {density::density, draws::trace};

/// The most draws that a plot's predictions mix.
const DRAWS: usize = 600;

/// The input along which a report shows the fit once more, where its usual picture of one scalar has no such panel.
pub(crate) fn second_sweep(source: &Source<'_>) -> Option<usize> {
    let is_global = source.fit.model().site_surrogates().is_none();
    layout::swept(source)
        .filter(|_| source.sites.ncols() > 1 && is_global && source.data.is_scalar())
}

/// One picture of a fit, as SVG, PNG or PDF.
///
/// Drawing fails with [`Error::Input`](crate::Error::Input) if the fit has nothing to show for the
/// kind, such as a trace of an optimum, or if the parameter or the site does not exist.
///
/// ```
/// use fbc::{Data, KohModel, Plot, PlotKind, Settings, nalgebra::DMatrix};
///
/// let field = DMatrix::from_row_slice(3, 2, &[3.1, 0.5, 1.8, 1.0, 0.7, 2.0]);
/// let data = Data::field_only(field, &[(0.5, 3.0)])?.with_names("mass", &["time"], &["rate"])?;
/// let decay = |t: &[f64], rate: &[f64]| Some(5.0 * (-rate[0] * t[0]).exp());
/// let model = KohModel::direct(data, decay).build()?;
/// let fit = model.calibrate(&fbc::AdaptiveMetropolis::default(), &Settings::default().iterations(500))?;
///
/// let svg = Plot::new(&fit, PlotKind::Density).parameter("rate").svg()?;
/// assert!(svg.contains(">rate</text>"));
/// assert!(Plot::new(&fit, PlotKind::Fits).png()?.starts_with(b"\x89PNG"));
/// # Ok::<(), fbc::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Plot<'a> {
    fit: &'a Fit,
    kind: PlotKind,
    parameter: Option<String>,
    site: Option<usize>,
    labels: Vec<(String, String)>,
    at: Option<DMatrix<f64>>,
    index: Option<Vec<f64>>,
    target: Target,
    quantities: Vec<Quantities>,
    compared: Vec<(String, &'a Fit)>,
    matching: MatchOptions,
    seed: u64,
}

impl<'a> Plot<'a> {
    /// A plot of this kind, with its usual panels.
    pub fn new(fit: &'a Fit, kind: PlotKind) -> Self {
        Self {
            fit,
            kind,
            parameter: None,
            site: None,
            labels: Vec::new(),
            at: None,
            index: None,
            target: Target::Reality,
            quantities: Vec::new(),
            compared: Vec::new(),
            matching: MatchOptions::default(),
            seed: 1,
        }
    }

    /// Shows only a class (`thetaS`), an element (`thetaS2`) or what belongs to a column. For
    /// `fits`, `discrepancy`, `residuals`, `profile` and `groups` it selects the input. Of several responses,
    /// those, `validation` and `runs` also take the name of one.
    pub fn parameter(self, name: &str) -> Self {
        Self { parameter: Some(name.to_owned()), ..self }
    }

    /// The site of a [`PlotKind::Profile`], counted from 1 in the order of the field table. The
    /// default is the sites with the most, the median and the least accurate surrogate.
    pub fn site(self, site: usize) -> Self {
        Self { site: Some(site), ..self }
    }

    /// Writes `text` on a column's own axes, in place of its name and unit.
    pub fn label(mut self, column: &str, text: &str) -> Self {
        self.labels.push((column.to_owned(), text.to_owned()));
        self
    }

    /// The rows of experimental inputs for a [`PlotKind::Prediction`], each with a value of any index unless whole curves are
    /// wanted. The default is the sites.
    pub fn at(self, inputs: DMatrix<f64>, index: Option<Vec<f64>>) -> Self {
        Self { at: Some(inputs), index, ..self }
    }

    /// What a prediction or a quantity is of. The default is reality.
    pub fn target(self, target: Target) -> Self {
        Self { target, ..self }
    }

    /// Adds some for a [`PlotKind::Quantity`]. The default is the model's [own](crate::Builder::quantity).
    pub fn quantities(mut self, quantities: Quantities) -> Self {
        self.quantities.push(quantities);
        self
    }

    /// All the named fits of a [`PlotKind::Compare`].
    pub fn compare(self, fits: &[(&str, &'a Fit)]) -> Self {
        Self { compared: fits.iter().map(|&(name, fit)| (name.to_owned(), fit)).collect(), ..self }
    }

    /// The settings of a [`PlotKind::Match`].
    pub fn matching(self, matching: MatchOptions) -> Self {
        Self { matching, ..self }
    }

    /// The seed of quantities and Sobol indices. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The picture as an SVG document.
    pub fn svg(&self) -> Result<String> {
        Ok(self.svg_and_warnings()?.0)
    }

    /// The same, with the warnings about the predictions, quantities, comparison or match that it shows.
    pub fn svg_and_warnings(&self) -> Result<(String, Vec<Warning>)> {
        let (source, mut texts) = (Source::new(self.fit, DRAWS), Vec::new());
        let inputs = source.data.inputs().iter().map(String::as_str);
        let known: Vec<&str> =
            inputs.chain(source.data.response_names()).chain(source.data.index()).collect();
        for (column, text) in &self.labels {
            ensure!(
                known.contains(&column.as_str()),
                "there is no column `{column}` to label{}",
                nearest(column, known.iter().copied())
            );
            texts.push((source.shown_label(column), text.as_str()));
        }
        let mut figure = self.figure(&source)?;
        let mut warnings = std::mem::take(&mut figure.warnings);
        if source.data.focus().is_some()
            && matches!(self.kind, PlotKind::Match | PlotKind::Sensitivity)
        {
            warnings.push(Warning::new("narrowed", "A campaign's fit knows only the region near its answer, so this plot is of that region. For the whole range, calibrate on all its runs."));
        }
        Ok((figure.relabel(&texts).svg(), warnings))
    }

    /// The picture as the bytes of a PNG file, at three pixels for each of the SVG's.
    pub fn png(&self) -> Result<Vec<u8>> {
        draw::rasterise(&self.svg()?)
    }

    /// The picture as the bytes of a PDF file, with its text as outlines.
    pub fn pdf(&self) -> Result<Vec<u8>> {
        draw::to_pdf(&self.svg()?)
    }

    fn of_quantities(&self, source: &Source<'_>) -> Result<Figure> {
        let reported = ReportedQuantity::each(&self.fit.model().options().quantities)?;
        let (all, options) = (
            if self.quantities.is_empty() { &reported } else { &self.quantities },
            PropagateOptions::default(),
        );
        ensure!(
            !all.is_empty(),
            "the plot `quantity` needs a quantity, and this fit was given none"
        );
        let found = all.iter().map(|each| {
            self.fit.propagate(each, &options.clone().target(self.target).seed(self.seed))
        });
        let found = found.collect::<Result<Vec<_>>>()?;
        Ok(quantity::quantities(source, &found)
            .warning_of(found.iter().flat_map(|found| &found.warnings)))
    }

    pub(crate) fn figure(&self, source: &Source<'_>) -> Result<Figure> {
        let Self { fit, kind, site, .. } = *self;
        let (model, name) = (fit.model(), self.parameter.as_deref());
        let is_scalar = model.data().is_scalar();
        ensure!(
            site.is_none() || kind == PlotKind::Profile,
            "only the plot `profile` takes a site, and `{kind}` does not"
        );
        ensure!(
            name.is_none()
                || !(matches!(
                    kind,
                    PlotKind::Basis
                        | PlotKind::Surrogates
                        | PlotKind::Quantity
                        | PlotKind::Compare
                        | PlotKind::Match
                ) || (matches!(kind, PlotKind::Validation | PlotKind::Runs) && is_scalar)),
            "the plot `{kind}` takes no parameter"
        );
        ensure!(
            model.site_surrogates().is_some()
                || !matches!(kind, PlotKind::Profile | PlotKind::Surrogates),
            "the plot `{kind}` shows on-site surrogates{}",
            if is_scalar {
                ", and this model has none"
            } else {
                " of one response; for several, see `basis`"
            }
        );
        let sampled =
            || select::parameters(model, name, |parameter: &Parameter| parameter.fixed().is_none());
        let experimental = || select::inputs(model, name, false);
        let chosen = || responses::Chosen::new(source, name);
        match kind {
            PlotKind::Basis => responses::basis(source),
            PlotKind::Groups => groups::groups(source, name),
            PlotKind::Runs => runs::left_out(source, &chosen()?.responses),
            PlotKind::Fits if !is_scalar => responses::fits(source, &chosen()?),
            PlotKind::Discrepancy if !is_scalar => responses::discrepancy(source, &chosen()?),
            PlotKind::Residuals if !is_scalar => responses::residuals(source, &chosen()?),
            PlotKind::Validation if !is_scalar => responses::validation(source, &chosen()?),
            PlotKind::Density => density(fit, &sampled()?),
            PlotKind::Trace => trace(fit, &sampled()?, name.is_none()),
            PlotKind::Pairs => draws::pairs(fit, name.map_or(Ok(Vec::new()), |_| sampled())?),
            PlotKind::Fits => fits::fits(source, &experimental()?),
            PlotKind::Discrepancy => fits::discrepancy(source, &experimental()?),
            PlotKind::Residuals => checks::residuals(source, &experimental()?, name.is_none()),
            PlotKind::Validation => checks::validation(source),
            PlotKind::Profile => {
                surrogates::profile(source, &select::inputs(model, name, true)?, site)
            }
            PlotKind::Surrogates => Ok(surrogates::accuracy(source)),
            PlotKind::Optima => optima::optima(fit, name),
            PlotKind::Prediction => prediction::prediction(
                source,
                (self.at.as_ref(), self.index.as_deref()),
                self.target,
                name,
            ),
            PlotKind::Quantity => self.of_quantities(source),
            PlotKind::Sensitivity => sensitivity::sensitivity(source, name, self.seed),
            PlotKind::Compare => {
                let fits: Vec<(&str, &Fit)> =
                    self.compared.iter().map(|(name, fit)| (name.as_str(), *fit)).collect();
                let found = Comparison::new(&fits)?;
                Ok(comparison::comparison(&found).warning_of(&found.warnings))
            }
            PlotKind::Match => Ok(of_match(fit, &fit.history_match(&self.matching)?)),
        }
    }
}
