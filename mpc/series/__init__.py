"""Time series: one reader per format, alignment to the step, and forecasts."""

# ruff: noqa: F401
from mpc.series.actuals import actual
from mpc.series.forecast.forecaster import MODES, Forecaster, make_forecaster
from mpc.series.inputs import Inputs
from mpc.series.io.read import read_series, read_source
from mpc.series.io.write_pi_xml import write_pi_xml
from mpc.series.load import load_inputs
from mpc.series.outlook import Outlook
from mpc.series.time.align import Gap, resample
from mpc.series.time.timeseries import TimeSeries

__all__ = ["actual", "load_inputs", "make_forecaster", "read_series", "write_pi_xml"]
