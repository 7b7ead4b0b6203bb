"""The nonlinear problem in do-mpc, with its default collocation and IPOPT."""

import warnings

import casadi
import numpy as np

from benchmarks.peers.problem import Problem

with warnings.catch_warnings(action="ignore"):
    import do_mpc
warnings.simplefilter("ignore", FutureWarning)


class Controller:
    def __init__(self, plant: Problem, _config: object) -> None:
        shape = (len(plant.volume), 1)
        model = do_mpc.model.Model("continuous")
        substrate, biomass = (model.set_variable("_x", name, shape) for name in ("S", "X"))
        biomass_in = model.set_variable("_u", "X_in", shape)
        substrate_in = model.set_variable("_tvp", "S_in", shape)
        growth = plant.mu_max * substrate * biomass / (plant.half_saturation * biomass + substrate)
        transport = casadi.sparsify(casadi.DM(plant.transport / plant.volume[:, None]))
        dilution = casadi.DM(plant.water_in / plant.volume)
        consumed = growth / plant.biomass_yield
        model.set_rhs("S", -consumed + transport @ substrate + dilution * substrate_in)
        model.set_rhs("X", growth + transport @ biomass + dilution * biomass_in)
        model.set_expression("biogas", casadi.dot(casadi.DM(plant.volume), growth))
        model.setup()

        controller = self._controller = do_mpc.controller.MPC(model)
        controller.settings.n_horizon, controller.settings.t_step = plant.steps, plant.period
        controller.settings.supress_ipopt_output()
        controller.set_objective(lterm=-model.aux["biogas"], mterm=-model.aux["biogas"])
        controller.set_rterm(X_in=0)
        for kind, name in (("_x", "S"), ("_x", "X"), ("_u", "X_in")):
            controller.bounds["lower", kind, name] = 0
        supplied = casadi.dot(casadi.DM(plant.water_in), model.u["X_in"])
        controller.set_nl_cons("supply", supplied, ub=plant.supply)
        forecast = controller.get_tvp_template()

        def feed_from(now: np.ndarray) -> object:
            step = round(np.asarray(now).item() / plant.period)
            for ahead in range(plant.steps + 1):
                forecast["_tvp", ahead, "S_in"] = plant.substrate_in[step + ahead]
            return forecast

        controller.set_tvp_fun(feed_from)
        controller.setup()

    def move(self, step: int, state: np.ndarray) -> np.ndarray:
        if step == 0:
            self._controller.x0 = state.reshape(-1, 1)
            self._controller.set_initial_guess()
        return self._controller.make_step(state.reshape(-1, 1)).ravel()
