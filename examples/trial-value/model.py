"""An exercise programme in care homes, against usual care. The figures are illustrative."""


def model(*, effect, utility, years, programme_cost, saving):
    return {
        "Usual care": {"cost": 0 * effect, "effect": 0 * effect},
        "Programme": {
            "cost": programme_cost - saving * effect,
            "effect": effect * utility * years,
        },
    }
