/* A toy aerosol retrieval that knows only NASA's formats: single scattering in the NIR, over a black sea.
 *
 *     toy_aod L1B2_FILE GMP_FILE CAMERA BLOCK
 *
 * It prints the green AOD of the block's 128 x 512 pixels of 1.1 km, one line to a row, with -1 where there is none.
 * The aerosol's constants are provisional: they are for showing the way in, and not for science.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <mfhdf.h>

#include <HdfEosDef.h>

enum { ROWS = 128, COLUMNS = 512, BANDS = 4, FIRST_FILL = 65511 };

static const char *const BAND_NAMES[BANDS] = {"Blue", "Green", "Red", "NIR"};
static const double OUT_OF_BAND_NIR[BANDS] = {-0.0048, -0.0033, -0.0136, 1.0217}; /* That row of MISR's matrix. */
static const double RAYLEIGH_DEPTH = 0.0155;                                      /* At 866 nm and sea level. */
static const double AEROSOL_PHASE = 0.35;
static const double GREEN_OVER_NIR = 1.3;

static void require(int is_fine, const char *what) {
    if (!is_fine) {
        fprintf(stderr, "toy_aod: cannot read %s\n", what);
        exit(1);
    }
}

/* Read a grid's attribute, which is one number of 32 or 64 bits. */
static double read_number(int32 grid, char *name) {
    union { float32 single; float64 twice; } number;
    int32 type, bytes;
    require(GDattrinfo(grid, name, &type, &bytes) == 0 && bytes <= 8 && GDreadattr(grid, name, &number) == 0, name);
    return type == DFNT_FLOAT32 ? number.single : number.twice;
}

/* Read one block of a field of the given HDF type into `values`, and return its number of rows. */
static int read_block(int32 grid, char *field, int32 wanted_type, int block, void *values) {
    int32 rank, shape[8], type;
    char dimensions[1024];
    require(GDfieldinfo(grid, field, &rank, shape, &type, dimensions) == 0 && rank == 3 && type == wanted_type, field);
    int32 start[3] = {block - 1, 0, 0};
    int32 edge[3] = {1, shape[1], shape[2]};
    require(GDreadfield(grid, field, start, NULL, edge, values) == 0, field);
    return shape[1];
}

/* Read a band's equivalent reflectance at 1.1 km. It is NaN where a sample is fill or has an RDQI above 1. */
static void read_reflectance(int32 file, int band, int block, double reflectance[ROWS][COLUMNS]) {
    static uint16 samples[16 * ROWS * COLUMNS];
    char name[64];
    sprintf(name, "%sBand", BAND_NAMES[band]);
    int32 grid = GDattach(file, name);
    double scale = read_number(grid, "Scale factor");
    double irradiance = read_number(grid, "std_solar_wgted_height");
    double distance = read_number(grid, "SunDistanceAU");
    sprintf(name, "%s Radiance/RDQI", BAND_NAMES[band]);
    int factor = read_block(grid, name, DFNT_UINT16, block, samples) / ROWS;
    double per_count = M_PI * scale * distance * distance / irradiance;
    for (int y = 0; y < ROWS * factor; y++)
        for (int x = 0; x < COLUMNS * factor; x++) {
            uint16 sample = samples[y * COLUMNS * factor + x];
            double count = sample < FIRST_FILL && (sample & 3) < 2 ? sample >> 2 : NAN;
            reflectance[y / factor][x / factor] += per_count * count / (factor * factor);
        }
    GDdetach(grid);
}

/* Read an angle at 17.6 km, in radians. Negative values are fill. */
static void read_angle(int32 grid, const char *target, const char *angle, int block, float64 radians[8][32]) {
    char name[64];
    snprintf(name, sizeof name, "%s%s", target, angle);
    read_block(grid, name, DFNT_FLOAT64, block, radians);
    for (int y = 0; y < 8; y++)
        for (int x = 0; x < 32; x++) radians[y][x] = radians[y][x] < 0 ? NAN : radians[y][x] * M_PI / 180;
}

/* The NIR's equivalent reflectance is (Rayleigh depth x phase + AOD x phase) / (4 cos(view zenith)). */
static double green_aod(double nir, double sun, double view, double relative_azimuth) {
    double cos_scattering = sin(sun) * sin(view) * cos(relative_azimuth) - cos(sun) * cos(view);
    double rayleigh_phase = 0.75 * (1 + cos_scattering * cos_scattering);
    return GREEN_OVER_NIR * (4 * cos(view) * nir - RAYLEIGH_DEPTH * rayleigh_phase) / AEROSOL_PHASE;
}

int main(int count, char **arguments) {
    static double reflectance[BANDS][ROWS][COLUMNS];
    float64 sun[8][32], sun_azimuth[8][32], view[8][32], view_azimuth[8][32];
    require(count == 5, "the arguments: L1B2_FILE GMP_FILE CAMERA BLOCK");
    const char *camera = arguments[3];
    int block = atoi(arguments[4]);

    int32 radiances = GDopen(arguments[1], DFACC_READ);
    require(radiances >= 0, arguments[1]);
    for (int band = 0; band < BANDS; band++) read_reflectance(radiances, band, block, reflectance[band]);

    int32 geometry = GDattach(GDopen(arguments[2], DFACC_READ), "GeometricParameters");
    require(geometry >= 0, arguments[2]);
    read_angle(geometry, "Solar", "Zenith", block, sun);
    read_angle(geometry, "Solar", "Azimuth", block, sun_azimuth);
    read_angle(geometry, camera, "Zenith", block, view);
    read_angle(geometry, camera, "Azimuth", block, view_azimuth);

    for (int y = 0; y < ROWS; y++)
        for (int x = 0; x < COLUMNS; x++) {
            double nir = 0;
            for (int band = 0; band < BANDS; band++) nir += OUT_OF_BAND_NIR[band] * reflectance[band][y][x];
            int row = y / 16, column = x / 16;
            double azimuth = view_azimuth[row][column] - sun_azimuth[row][column];
            double aod = green_aod(nir, sun[row][column], view[row][column], azimuth);
            printf("%.5f%c", isnan(aod) ? -1 : aod, x < COLUMNS - 1 ? ' ' : '\n');
        }
    return 0;
}
