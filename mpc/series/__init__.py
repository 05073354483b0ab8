"""Time series: one reader per format, alignment to the step, and forecasts."""

from mpc.series.actuals import actual
from mpc.series.forecast.forecaster import MODES, Forecaster, make_forecaster
from mpc.series.inputs import Inputs
from mpc.series.io.read import read_series, read_source
from mpc.series.io.write_pi_xml import write_pi_xml
from mpc.series.load import load_inputs
from mpc.series.outlook import Outlook
from mpc.series.time.align import Gap, resample
from mpc.series.time.timeseries import TimeSeries

__all__ = [
    "MODES",
    "Forecaster",
    "Gap",
    "Inputs",
    "Outlook",
    "TimeSeries",
    "actual",
    "load_inputs",
    "make_forecaster",
    "read_series",
    "read_source",
    "resample",
    "write_pi_xml",
]
