# Written by `driftline fit`. Fit again to change it.
format: driftline-baseline
version: 1
names: [nozzle, cavity]
method: calibrated
charts: [lbf, level, spread]
differenced: []
discount: 0.99
smoothing: 0.05
arl: 10000.0
min_duration: 1
track_level: true
track_covariance: false
samples: 150
mean: [199.78020169056185, 150.19696089123815]
covariance:
- [1.0754511001669926, 0.6445325523449316]
- [0.6445325523449316, 7.38345344094254]
center: -0.09695868707311792
lcl: -1.9908853111319558
ucl: 1.8465466596200641
phi: -0.25159648275193264
sigma_z: 0.1843675794196434
lbf_std: 1.560111027356995
level_center: 0.42929089069366455
level_ucl: 5.03330408506512
spread_center: 0.7309549123667738
spread_lcl: 0.5090738381875837
spread_ucl: 1.4887789570214573
level: [199.0337919468791, 149.9679138093877]
level_variance: 0.6208068829327054
last_row: [198.63591333067546, 150.13061531922042]
ends_history: true
forecast_covariance:
- [0.67125066964832, 0.4382384958812427]
- [0.4382384958812427, 5.380862645461049]
level_covariance:
- [0.48632564248233157, 0.16917619726241648]
- [0.16917619726241648, 1.176760580625711]
history_covariance:
- [1.0754511001669926, 0.6445325523449316]
- [0.6445325523449316, 7.38345344094254]
lag_covariance:
- [0.40063659759354964, 0.11253783844537799]
- [0.11253783844537799, 0.4950470342838434]
msse: [2.0348592319049867, 8.489630627165427]
mae: [0.8211478006541444, 1.299412040422563]
mape: [0.004111129352686143, 0.008436425576396178]
discount_scores: {'0.05': -0.2905310186591201, '0.1': -0.2558914009112203, '0.15': -0.2266030383270805, '0.2': -0.20006012880708357, '0.25': -0.17613904445080242, '0.3': -0.1545969828630418, '0.35': -0.13517693515876283, '0.4': -0.117644812452808, '0.45': -0.1017943720639054, '0.5': -0.08744466376361393, '0.55': -0.07443644521461934, '0.6': -0.06262895225940834, '0.65': -0.05189723069820573, '0.7': -0.04212998160485104, '0.75': -0.033227826002228955, '0.8': -0.025101895914874106, '0.85': -0.017672671582004362, '0.9': -0.010869000185442346, '0.95': -0.004627246926241835, '0.99': 0.0}
outliers:
- [70, 70]
findings:
- kind: outliers
  variables: []
  message: 'The history holds 1 out-of-control row: 71. Outliers widen the limits and hide faults. If they had a cause that is not normal running, set `exclude_outliers: true` to leave them out.'
- kind: short_for_variables
  variables: []
  message: The history is too short for 2 variables, so the limits are wide and uncertain. Use at least 200 rows.
- kind: short_for_arl
  variables: []
  message: One false alarm in 10,000 samples goes far beyond a history of 150, which is too short to show rare but normal events. Expect more false alarms than that, or use at least 200 rows.
- kind: msse
  variables: [nozzle, cavity]
  message: 'MSSE is far from 1 (2 for nozzle and 8.5 for cavity): the size of the forecast errors changed during the history. Choose a stretch of steady running.'
